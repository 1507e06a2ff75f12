# Your own .stim or .dem file. circuit=mine.stim is short for circuit=file circuit.path=mine.stim
name: null
family: file
path: null
rounds: null  # Needed for rates per round. null infers the rounds if they are unambiguous.
