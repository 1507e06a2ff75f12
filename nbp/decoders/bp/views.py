"""Permutes a problem by the code's symmetries, so that further passes of BP give new corrections.

A *view* is the problem permuted by one symmetry (an automorphism), with a randomly perturbed prior.
Trained BP is not symmetric, so a pass on a shifted or mirrored syndrome finds another correction.
Each restart, and each ensemble member that restarts the decoder, is a pass in its own view.
"""

import numpy as np

from nbp.codes import symmetry
from nbp.problem import Problem
from nbp.values import Array

MOST_COSETS = 32  # A larger group of symmetries is not listed in full.


def _exchanges(problem: Problem, view: Array) -> bool:
    """Tells whether a symmetry exchanges X and Z."""
    return bool(view[0] >= problem.width // 2) and bool(problem.mirrors)


def _distinct_mirrors(problem: Problem) -> list[Array]:
    """Returns one automorphism from each coset of the translations, the identity first.

    Shifts are translations, and mirrors are rotations, reflections and X-Z exchanges. Shared
    weights are invariant under translations, so one mirror from each coset is enough. Two mirrors
    count as equivalent if they conjugate every shift in the same way, and both or neither exchange
    X and Z.
    """
    mirrors = [np.arange(problem.width)]
    kinds = set()
    for known in mirrors:
        if len(mirrors) >= MOST_COSETS:
            break
        # The identity's coset may get a second member, which is the identity times a translation.
        products = [mirror[known] for mirror in problem.mirrors]
        for image in products if problem.shifts else [known, *products]:
            acts = [tuple(image[shift[np.argsort(image)]]) for shift in problem.shifts]
            kind = (_exchanges(problem, image), *(acts or [tuple(image)]))
            if kind not in kinds:
                kinds.add(kind)
                if image is not known:
                    mirrors.append(image)
    return mirrors


def _symmetries(problem: Problem, count: int, rng: np.random.Generator) -> list[Array]:
    """Returns the identity, and then the mirrors in turn, each with a random shift."""
    mirrors = _distinct_mirrors(problem)
    found = [mirrors[0]]
    for index in range(1, count):
        image = mirrors[index % len(mirrors)]
        for shift in problem.shifts:
            for _ in range(rng.integers(64)):
                image = shift[image]
        found.append(image)
    return found


class Views:
    """Tables with a row for each of `count` views. View 0 is the problem as it is.

    Attributes:
        rows: Check j of a view is check rows[j] of the problem.
        variables: Variable i of the problem is variable variables[i] of a view.
        is_exchanged: Whether a view exchanges X and Z.
        faults: Entry p of a view's flattened prior is entry faults[p] of the problem's.
        scales: The random factor on each variable's prior log-likelihood ratios. `jitter` is the
            standard deviation of the factor's logarithm.
    """

    def __init__(
        self, problem: Problem, count: int, jitter: float, rng: np.random.Generator
    ) -> None:
        variables = problem.graph.variables
        width = problem.graph.symbols - 1
        checks = problem.bit_detectors.T.tocsr()
        images = _symmetries(problem, count, rng)
        self.rows = np.array([symmetry.row_images(np.argsort(x), checks) for x in images])
        self.variables = np.array([image[:variables] % variables for image in images])
        self.is_exchanged = np.array([_exchanges(problem, image) for image in images])
        symbols = np.tile(np.arange(width), (count, 1))
        if self.is_exchanged.any():
            symbols[self.is_exchanged] = [1, 0, 2]
        self.faults = width * np.argsort(self.variables)[:, :, None] + symbols[:, None]
        noise = np.insert(rng.standard_normal((count - 1, variables, 1)), 0, 0, axis=0)
        self.scales = np.exp(jitter * noise).astype(np.float32)

    def seen(self, ratios: Array, view: Array | int) -> Array:
        """Permutes prior log-likelihood ratios by the automorphism of a view.

        `ratios` is (variables, symbols - 1), or has a leading axis of shots. `view` is one index,
        or an index for each shot.
        """
        if ratios.ndim == 2:
            return np.asarray(ratios.ravel()[self.faults[view]])
        shots = np.arange(len(ratios))[:, None, None]
        return np.asarray(ratios.reshape(len(ratios), -1)[shots, self.faults[view]])

    def syndromes(self, syndromes: Array, view: Array | int) -> Array:
        if isinstance(view, int):
            return np.asarray(syndromes.take(self.rows[view], axis=1))
        return np.asarray(np.take_along_axis(syndromes, self.rows[view], axis=1))

    def restored(self, symbols: Array, view: Array | int) -> Array:
        """Returns corrections that were found in a view as corrections of the problem."""
        if isinstance(view, int):
            symbols = symbols.take(self.variables[view], axis=1)
        else:
            symbols = np.take_along_axis(symbols, self.variables[view], axis=1)
        rows = np.broadcast_to(self.is_exchanged[view], len(symbols))
        symbols[rows] = (symbols[rows] >> 1) | ((symbols[rows] & 1) << 1)
        return symbols
