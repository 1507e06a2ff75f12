# Your own .stim or .dem file. circuit=mine.stim is short for circuit=file circuit.path=mine.stim
name: null
family: file
path: null
rounds: null  # For rates per round; null counts them where that is safe.
