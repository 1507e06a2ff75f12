"""Counts drawn from known failure rates, with the stopping rule of a real evaluation."""

import numpy as np
from scipy.special import ndtr

from nbp.evaluation.decoder_fit import log_odds
from nbp.evaluation.monte_carlo import chunks
from nbp.evaluation.results import Counts, Point
from nbp.evaluation.scaling import Observations

THRESHOLD = 0.155


def toric_like(p, d):
    """A scaling function like that of matching on the toric code. It is not the fitted parabola."""
    return 15 / 16 * ndtr(0.1 + 4.2 * (p - THRESHOLD) * d ** (1 / 1.5))


def observed(rate, distances, rates, seed, failures=300):
    rng = np.random.default_rng(seed)
    rows = []
    for d in distances:
        for p in rates:
            counts = Counts()
            for chunk in chunks(1, 0, 10**7):
                failed = int(rng.binomial(chunk.stop, rate(p, d)))
                counts += Counts(exact=chunk.stop - failed, unflagged=failed)
                if counts.failures >= failures:
                    break
            rows.append((d, p, *log_odds(Point("", "", {}, p, {}, counts))))
    return Observations(*np.array(rows).T)
