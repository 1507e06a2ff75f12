"""Warns if the statistics of a file's detection events do not match the error model."""

import warnings
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from nbp.problem import Problem
from nbp.values import Array

MOST_BITS = 1 << 21  # At most this many detector bits from the start of a file are examined.
SIGMAS = 5.0  # A difference is significant if it exceeds this many standard deviations.
FAR = 3.0  # The measured and the expected detection rates may differ by up to this factor.
# A detector that fires in this fraction of the shots, when the model expects far fewer, looks like
# a raw measurement.
RANDOM = 0.4
RANDOM_SHARE = 0.1  # A warning is given if at least this fraction of the detectors look raw.
# The correlation test uses the detector pairs that are likeliest to fire together, and takes this
# many pairs per detector.
PAIRS = 3
CAUSES = (
    "the shots may be raw measurements (stim m2d converts them), have another bit order, end "
    "with their observables, or come from another circuit or noise model"
)


def _expected(problem: Problem) -> Array:
    """Returns the probability that each detector fires, according to the model.

    For a model that is too long to unroll, every detector gets the mean rate of a few sampled
    shots.
    """
    if problem.is_long:
        events = problem.sample(np.random.default_rng(0), 8).syndromes
        assert events is not None
        return np.full(problem.detectors, max(events.mean(), 1 / events.size))
    return problem.detector_rates()


def _misreadings(events: Array, observables: int) -> Iterator[tuple[str, Array]]:
    """Yields (description, corrected shots) for each common mistake in a file's format."""
    width = events.shape[1]
    packed = np.packbits(events, axis=1, bitorder="little")
    yield (
        "each byte has its highest bit first; pack them with bitorder='little'",
        np.unpackbits(packed, axis=1, count=width, bitorder="big"),
    )
    yield "each shot is written backwards", events[:, ::-1]
    size = (width + observables + 7) // 8
    if size > packed.shape[1]:
        longer = packed.ravel()[: packed.size // size * size].reshape(-1, size)
        shots = np.unpackbits(longer, axis=1, count=width, bitorder="little")
        yield "each shot ends with its observables; add appended=true", shots


def _likely_format_mistake(problem: Problem, events: Array) -> str | None:
    """Returns the description of a format mistake that explains the shots, or None.

    A mistake explains the shots if undoing it makes the detectors that share errors significantly
    more correlated.
    """
    checks = problem.symptoms[:, : problem.detectors].astype(np.float64)
    folded_priors = np.minimum(problem.fault_priors, 1 - problem.fault_priors)
    shared = sp.triu(checks.T @ sp.diags(folded_priors) @ checks, 1).tocoo()
    likeliest = np.argsort(-shared.data, kind="stable")[: PAIRS * problem.detectors]
    weights = shared.data[likeliest] / shared.data.max(initial=1e-300)

    def together(shots: Array) -> tuple[float, float]:
        centred = shots - shots.mean(axis=0, dtype=np.float32)
        sums = (centred[:, shared.row[likeliest]] * centred[:, shared.col[likeliest]]) @ weights
        return sums.mean(), (sums.var() + 1 / len(shots)) / len(shots)

    usual, variance = together(events)
    leads = {}
    for cause, shots in _misreadings(events, problem.num_observables):
        if len(shots) > 1:
            mean, other_variance = together(shots)
            leads[cause] = (mean - usual) / np.sqrt(variance + other_variance)
    clear = [cause for cause, lead in leads.items() if lead > SIGMAS]
    return max(clear, key=leads.__getitem__, default=None)


def _mismatch(problem: Problem, events: Array, is_guess: bool) -> str | None:
    shots = len(events)
    rates = events.mean(axis=0)
    expected = _expected(problem)
    summary = f"{rates.mean():.2%} of the detectors fire, where {problem.name} expects "
    summary += f"{expected.mean():.2%}"
    noise = SIGMAS * np.sqrt((expected * (1 - expected) + 1 / shots) / shots)
    is_random = (rates > np.maximum(RANDOM, expected + noise)) & (expected < RANDOM / 2)
    seen, due = shots * rates.sum(), shots * expected.sum()
    # An error fires several detectors at once, which makes their count about 4 times as variable.
    is_far = max(seen, due) > FAR * min(seen, due) and abs(seen - due) > 2 * SIGMAS * (1 + due**0.5)
    if is_random.mean() >= RANDOM_SHARE or (is_far and not is_guess):
        return f"{summary}; {CAUSES}"
    if not problem.is_long and (cause := _likely_format_mistake(problem, events)):
        return f"{summary}, but the detectors' correlations do not match; it seems that {cause}"
    return None


def warn_if_mismatched(problem: Problem, events: Array, name: str, is_guess: bool = False) -> None:
    """Warns if the first shots of the file `name` seem not to come from the problem's model.

    `is_guess` says that the model's error rates are only a guess. A detection rate far from the
    expected rate is then no reason to warn.
    """
    events = events[: max(MOST_BITS // max(problem.detectors, 1), 1)]
    if events.size and (mismatch := _mismatch(problem, events, is_guess)):
        warnings.warn(
            f"the shots of {name} may not match the error model: {mismatch}", stacklevel=2
        )
