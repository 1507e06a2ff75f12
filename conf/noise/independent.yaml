# Independent X and Z flips; p is the chance of either.
kind: independent
