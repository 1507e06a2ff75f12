# pX, pY and pZ in these ratios, adding up to p.
kind: biased
ratios: [1, 1, 10]
