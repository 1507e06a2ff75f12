# Tesseract (Aghababaie Beni et al., 2025), from its own package, with the authors' long-beam
# settings.
name: tesseract
kind: tesseract
beam: 20  # The authors' short-beam settings are beam=15, queue=200000 and orders=16.
queue: 1000000
orders: 21
seed: 2384753
