"""Reading and writing matrices, syndromes and weight files."""
