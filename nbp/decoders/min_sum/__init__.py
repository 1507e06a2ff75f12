"""circuit_bp: the decoder for circuits, built around min-sum BP in 16-bit integers.

Read plan.py first. It turns the options and the graph into a list of steps, which are defined in
steps/ and run by cascade.py. engine.py runs min-sum itself, and windows/ handles long records.

Terms that the modules of this package share:

1. An *error* is a distinct error mechanism: all faults with the same detectors and observables.
2. A *sector* is a set of detectors of one basis, usually X or Z. A prediction needs only the
   *observed* sector, which is the one that has the observables.
3. A *component* is the part of an error that lies in one sector. A *tie* is a check that makes a
   component the XOR of the errors that contain it. See graph/factoring.py.
4. A *cost* is a prior log-likelihood ratio Λ = ln((1 − p) / p), in nats.
5. A *leg* is one run of BP in a relay (Müller et al., 2025). It continues from the beliefs of the
   previous leg, with new random memory strengths.
6. The *gap* is the logical gap, the log-likelihood ratio of the two likeliest logical classes.
   Where no classes are compared, it is a score that only ranks shots by confidence.
"""
