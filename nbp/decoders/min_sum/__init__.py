"""The integer min-sum decoder for circuits, with relay legs, ensembles and sliding windows.

Terms that the modules of this package share:

1. An *error* is a distinct error mechanism: all faults with the same detectors and observables.
2. A *side* is a sector of the detectors, usually X or Z. The observables' side, also called the
   *own* or *bearing* side, is the sector that a prediction needs.
3. A *component* is the part of an error that lies in one sector. A *tie* is a check that makes a
   component the XOR of the errors that contain it. See graph/factoring.py.
4. A *cost* is a prior log-likelihood ratio Λ = ln((1 − p) / p), in nats.
5. A *leg* is one run of BP in a relay (Müller et al., 2025). It continues from the beliefs of the
   previous leg, with new random memory strengths.
6. The *gap* is the logical gap, the log-likelihood ratio of the two likeliest logical classes.
   Where no classes are compared, it is a score that only ranks shots by confidence.
"""
