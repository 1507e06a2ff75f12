"""Training shots, sampled on the fly. A batch depends on the seed, step, rank and weights alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from nbp.algebra import gf2
from nbp.decoders.base import Decoder
from nbp.decoders.outcomes import Referee
from nbp.formats.shots.recordings import Recording
from nbp.kernels.parity import flipped_by
from nbp.problem import Problem, Shots
from nbp.values import Array, Sparse

# A shot on which `second_opinion` disagrees with BP counts as if BP had needed so many iterations.
DISPUTED = 30


def fault_components(problem: Problem) -> Sparse:
    """Returns an (errors of the model, components) matrix: the components of each error.

    A component is the part of an error in one X or Z sector. Only the components in the
    observables' sector are included, because a network returns beliefs about those.
    """
    factored = problem.factored
    members = factored.merged.members.astype(np.uint8)
    return gf2.multiply(
        members.T, factored.parts[:, np.flatnonzero(factored.is_observed_component)]
    )


def joined(parts: Sequence[Shots]) -> Shots:
    columns = zip(*parts, strict=True)
    return Shots(*(None if bits[0] is None else np.vstack(bits) for bits in columns))


@dataclass
class TrainingShots:
    """Draws equal shares of shots from problems that differ only in the strength of the noise.

    Attributes:
        recording: Recorded shots to mix in.
        second_opinion: A second decoder. Its disagreement marks the shots on which BP converges
            early, but to a wrong logical class.
        with_errors: Whether a circuit's shots also say which components happened.
    """

    problems: Sequence[Problem]
    recording: Recording | None = None
    second_opinion: Decoder | None = None
    with_errors: bool = False

    @cached_property
    def _referee(self) -> Referee:
        return Referee(self.problems[0])

    @cached_property
    def _components(self) -> Sparse:
        return fault_components(self.problems[0])

    def components(self, errors: Array) -> Array | None:
        """Converts (shots, model errors) bits to (shots, components) bits, if `with_errors`."""
        if not self.with_errors:
            return None
        return flipped_by(self._components, errors ^ (self.problems[0].fault_priors > 0.5))

    def sample(self, problem: Problem, rng: np.random.Generator, count: int) -> Shots:
        if not (self.with_errors and problem.is_binary):
            return problem.sample(rng, count)
        sampler = problem.dem.compile_sampler(seed=int(rng.integers(1 << 63)))
        events, flips, errors = (
            x.view(np.uint8) for x in sampler.sample(count, return_errors=True)
        )
        return Shots(events, flips, self.components(errors))

    def pool(self, rng: np.random.Generator, count: int, recorded_share: float = 0) -> Shots:
        parts = []
        if self.recording is not None:
            wanted = min(int(recorded_share * count), len(self.recording))
            parts.append(self.recording.shots(rng.permutation(len(self.recording))[:wanted]))
            count -= wanted
        shares = np.array_split(np.arange(count), len(self.problems))
        for problem, share in zip(self.problems, shares, strict=True):
            parts.append(self.sample(problem, rng, len(share)))
        return joined(parts)

    def with_syndromes(self, shots: Shots) -> Shots:
        return shots._replace(syndromes=self._referee.events(shots))

    def hardness(self, shots: Shots, decoder: Decoder, threads: int) -> Array:
        """Returns each shot's hardness: the square of the number of iterations that it needs.

        Hardness depends on the syndrome alone. Selecting the shots that the decoder gets wrong
        would train it to prefer the less likely logical class.
        """
        events = self._referee.events(shots)
        found = decoder.predict(events, threads)
        if self.second_opinion is not None:
            asked = np.flatnonzero(found.converged & (found.iterations > 1))
            theirs = self.second_opinion.predict(events[asked], threads).observables
            found.iterations[asked[(theirs != found.observables[asked]).any(axis=1)]] = DISPUTED
        return np.asarray((found.iterations + 1e-3) ** 2)


def harder(rng: np.random.Generator, hardness: Array, count: int) -> Array:
    """Returns the indices of `count` shots, drawn without replacement, weighted by hardness."""
    return np.argsort(rng.exponential(size=len(hardness)) / hardness)[:count]
