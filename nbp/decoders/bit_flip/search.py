"""Chytas et al.'s Algorithm 3: a greedy set of two-bit decoders that covers the trapping sets."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, combinations, islice

import numpy as np

from nbp.codes.stabilizer import StabilizerCode
from nbp.codes.trapping_sets import TrappingSets, Variables
from nbp.decoders.bit_flip.engine import BitFlip, format_rule
from nbp.decoders.outcomes import Referee, failed
from nbp.decoders.split import css_sectors
from nbp.jit import in_threads
from nbp.kernels.bit_flip import FIRST_HALF, SHOTS
from nbp.noise import Noise
from nbp.problem import CodeProblem
from nbp.seeds import Purpose, generator
from nbp.values import Array

# A *rule* defines a two-bit decoder: ten flags, and the paper's update table (I or III) for each
# half of the variables. The candidates are all rules except those with Table III on both halves.
CANDIDATES = range(3 << FIRST_HALF)
FINALISTS = 48
PIECE = 16_384


def trapping_sets(code: StabilizerCode, sector: int = 0) -> TrappingSets:
    """Returns the trapping sets of the checks for X errors (sector 0) or Z errors (sector 1)."""
    sectors = css_sectors(code)
    shifts = [shift[: code.n] for shift in code.shifts]
    return TrappingSets(sectors[sector][1].matrix, sectors[1 - sector][1].matrix, shifts)


def _supports(sets: TrappingSets, members: Variables, weight: int) -> Iterator[tuple[int, ...]]:
    """Returns the supports of the error patterns of a given weight within a trapping set.

    Most patterns that a cyclic shift of the code maps onto another pattern are left out.
    """
    left = sorted(members)
    # A variable v is equivalent to left[0] if the shift that maps left[0] to v also maps the
    # trapping set onto itself.
    images = {left[0]: np.array(left)}
    queue = [left[0]]
    for variable in queue:
        for shift in sets.shifts:
            if shift[variable] not in images:
                images[shift[variable]] = np.take(shift, images[variable])
                queue.append(shift[variable])
    alike = {v for v, image in images.items() if members == set(image.tolist())}
    with_first = ((left[0], *rest) for rest in combinations(left[1:], weight - 1))
    return chain(with_first, combinations(sorted(members - alike), weight))


def patterns(sets: TrappingSets, members: Variables, weight: int) -> Iterator[Array]:
    """Yields the error patterns of `_supports` as (patterns, n) bits, at most PIECE at a time."""
    supports = _supports(sets, members, weight)
    while piece := list(islice(supports, PIECE)):
        bits = np.zeros((len(piece), len(sets.checks_of)), np.uint8)
        np.put_along_axis(bits, np.array(piece), 1, axis=1)
        yield bits


def targets(
    code: StabilizerCode, weight: int, largest: int
) -> Iterator[tuple[str, Iterator[Array]]]:
    """Yields the error patterns that the decoders must correct, with labels, lowest weight first.

    The patterns come from one trapping set in each orbit under the code's shifts.
    """
    sets = trapping_sets(code)
    chosen = []
    for family in sets.census(largest):
        seen: set[Variables] = set()
        for members in family.members if family.closed else ():
            if members not in seen:
                seen |= sets.orbit(members)
                # A symmetric stabilizer is small, so every pattern in it is covered.
                top = len(members) if family.symmetric else min(weight, len(members))
                chosen.append((members, top))
    for size in range(1, max((top for _, top in chosen), default=0) + 1):
        for members, top in chosen:
            if size <= top:
                yield f"weight {size} in {sets.label(members)}", patterns(sets, members, size)


class Search:
    """Builds a set of rules greedily, for X errors.

    A pattern counts as corrected if the residual error is a stabilizer.
    """

    def __init__(self, code: StabilizerCode, iterations: int, seed: int, threads: int) -> None:
        self.code = code
        self.iterations = iterations
        self.seed = seed
        self.threads = threads
        self._rows, self._graph = css_sectors(code)[0]
        self._referee = Referee(CodeProblem(code))
        self._engine = BitFlip(self._graph, [0], iterations)
        self.rules: list[int] = []

    def _problem(self, bits: Array) -> tuple[Array, Array]:
        errors = np.hstack([bits, np.zeros_like(bits)])
        return errors, self._referee.syndromes(errors).take(self._rows, axis=1)

    def _misses(self, rules: Sequence[int], errors: Array, syndromes: Array) -> Array:
        found = self._engine.with_rules(rules).run(syndromes)
        missed = ~found.converged
        solved = found.symbols[found.converged]
        corrections = np.hstack([solved, np.zeros_like(solved)])
        missed[found.converged] = failed(
            self._referee.outcomes(errors[found.converged], corrections)
        )
        return missed

    def _count_misses(self, errors: Array, syndromes: Array, rule: int) -> int:
        return int(self._misses([rule], errors, syndromes).sum())

    def uncorrected(self, bits: Array) -> Array:
        """Returns the patterns that the rules chosen so far fail to correct."""
        return bits[self._misses(self.rules, *self._problem(bits))] if self.rules else bits

    def add_best(self, bits: Array) -> bool:
        """Adds the rule that corrects the most patterns, and returns False if it corrects none.

        All candidate rules are scored on a small sample, and the best FINALISTS on a larger sample.
        """
        bits = generator(self.seed, Purpose.TUNING, len(self.rules)).permutation(bits)
        field = [rule for rule in CANDIDATES if rule not in self.rules]
        for size in (SHOTS, PIECE):
            count = partial(self._count_misses, *self._problem(bits[:size]))
            misses = in_threads(count, field, self.threads)
            field = [field[index] for index in np.argsort(misses, kind="stable")[:FINALISTS]]
        self.rules.append(field[0])
        if len(self.uncorrected(bits)) == len(bits):
            self.rules.pop()
            return False
        return True

    def channel_failures(self, p: float, wanted: int) -> Array:
        """Returns random bit-flip errors at rate `p` that the rules so far fail to correct."""
        channel = Noise("bit_flip").at(self.code, p)
        found = []
        for piece in range(64):
            errors = channel.sample(
                generator(self.seed, Purpose.TRAINING, len(self.rules), piece), PIECE
            )
            found.append(self.uncorrected(errors[:, : self.code.n]))
            if sum(map(len, found)) >= wanted:
                break
        return np.vstack(found)

    def run(
        self, weight: int, largest: int, size: int, p: float, report: Callable[[str], None]
    ) -> int:
        """Chooses up to `size` rules, and returns how many trapping-set patterns stay uncorrected.

        Rules are chosen first to cover the trapping sets, and then for random errors at rate `p`.
        """

        def added(reason: str, bits: Array) -> bool:
            if len(bits) and len(self.rules) < size and self.add_best(bits):
                report(
                    f"{len(self.rules):3d}  {format_rule(self.rules[-1]):18s} "
                    f"for {len(bits):,} uncorrected {reason}"
                )
                return True
            return False

        # The paper starts from a hand-picked decoder. Here the first decoder is the rule that does
        # best on random errors.
        added(f"channel errors at p={p:g}", self.channel_failures(p, 1))
        for name, pieces in targets(self.code, weight, largest):
            left = np.vstack([self.uncorrected(piece) for piece in pieces])
            while added(f"errors of {name}", left):
                left = self.uncorrected(left)
        while len(self.rules) < size and added(
            f"channel errors at p={p:g}", self.channel_failures(p, 8 * SHOTS)
        ):
            pass
        return sum(
            len(self.uncorrected(piece))
            for _, pieces in targets(self.code, weight, largest)
            for piece in pieces
        )
