# X, Y and Z each with probability p / 3.
kind: depolarizing
