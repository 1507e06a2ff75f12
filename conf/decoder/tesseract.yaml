# Tesseract (Aghababaie Beni et al., 2025), by its own package, with its authors' long beam.
name: tesseract
kind: tesseract
beam: 20  # Their short beam is 15, with queue 200000 and orders 16.
queue: 1000000
orders: 21
seed: 2384753
