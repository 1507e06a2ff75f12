"""Ensembles: hard shots are decoded again in other ways, and the likeliest class wins."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nbp.algebra import pauli
from nbp.codes import symmetry
from nbp.codes.stabilizer import StabilizerCode
from nbp.decoders.engine import Engine, Estimate, Wrapper, prior_for
from nbp.decoders.osd import OSD, costs
from nbp.kernels import vote
from nbp.streams import Stream, generator
from nbp.values import Array, flag, number, whole

EXPANSIONS = 24  # Errors of a class whose neighbours are summed too.
WINDOW = 2.2  # How far above a class's lightest error, in errors, a neighbour may lie.


@dataclass(frozen=True)
class Effort:
    """How hard to try. docs/decoders.md explains each setting."""

    members: int = 32
    jitter: float = 0.3
    quick: int = 2
    agree: int = 6
    osd: bool = True
    osd_order: int = 20
    seed: int = 0


class _Member(NamedTuple):
    engine: Engine
    rows: Array  # The member's check j is the caller's check rows[j].
    qubits: Array  # The caller's qubit i is the member's qubit qubits[i].
    hadamard: bool
    scale: Array  # Jitter on the prior.


def _views(code: StabilizerCode, count: int, rng: np.random.Generator) -> list[Array]:
    """Symmetries that take each combination of mirrors in turn, with a random shift."""
    mirrored = [np.arange(2 * code.qubits)]
    # Mirrors that differ by a shift look alike to shared weights. They act alike on the shifts,
    # and agree on exchanging X and Z, so that tells the kinds apart.
    kinds = set()
    for known in mirrored:
        for image in (known, *(mirror[known] for mirror in code.mirrors)):
            acts = (image[shift[np.argsort(image)]].tobytes() for shift in code.shifts)
            if (kind := (image[0] >= code.qubits, *acts)) not in kinds:
                kinds.add(kind)
                mirrored += [image] * (image is not known)
    views = []
    for index in range(1, count):
        view = mirrored[index % len(mirrored)]
        for shift in code.shifts:
            for _ in range(rng.integers(64)):
                view = shift[view]
        views.append(view)
    return views


class Ensemble(Wrapper):
    """The first engine decodes every shot; members then take the hard ones, until they agree.

    A member is one of `engines`, seen through a symmetry of the code, with a jittered prior.
    """

    def __init__(
        self, code: StabilizerCode, engines: Sequence[Engine], likelihood: Array, effort: Effort
    ) -> None:
        self.base, graph = engines[0], engines[0].graph
        self.quick, self.agree = whole(effort.quick, "quick"), whole(effort.agree, "agree", 1)
        jitter, rng = number(effort.jitter, "jitter", 0, 1), generator(effort.seed, Stream.DECODER)
        self._members = []
        for index, view in enumerate(
            _views(code, whole(effort.members, "members", 1, 4096), rng), 1
        ):
            rows = symmetry.row_images(np.argsort(view), code.symplectic)
            scale = np.exp(jitter * rng.standard_normal((code.n, 1))).astype(np.float32)
            qubits, hadamard = view[: code.n] % code.qubits, bool(view[0] >= code.qubits)
            self._members.append(
                _Member(engines[index % len(engines)], rows, qubits, hadamard, scale)
            )
        self._cost = costs(likelihood)
        self._window = WINDOW * float(np.median(np.abs(likelihood).min(axis=1)))
        measured = graph.matrix[: graph.measured]
        self._checks = tuple(
            a.astype(np.int64) for a in (measured.indptr, measured.indices, measured.data)
        )
        self._mark = rng.integers(1 << 64, size=self._cost.shape, dtype=np.uint64)
        flipped = graph.port_parities(pauli.sparse_symbols(code.logicals, code.field_bits)).tocoo()
        words = np.zeros(flipped.shape[0], np.uint64)
        np.bitwise_xor.at(
            words,
            flipped.row,
            rng.integers(1 << 64, size=flipped.shape[1], dtype=np.uint64)[flipped.col],
        )
        self._class = np.insert(words.reshape(likelihood.shape), 0, 0, axis=1)

    def _ask(self, member: _Member, syndromes: Array, prior: Array | None) -> Estimate:
        prior = member.engine.prior if prior is None else prior
        prior = prior[..., np.argsort(member.qubits), :] * member.scale
        found = member.engine.run(
            syndromes.take(member.rows, axis=1), prior[..., [1, 0, 2]] if member.hadamard else prior
        )
        symbols = found.symbols.take(member.qubits, axis=1)
        found.symbols = (symbols >> 1) | ((symbols & 1) << 1) if member.hadamard else symbols
        return found

    def run(self, syndromes: Array, prior: Array | None = None, beliefs: bool = False) -> Estimate:
        found = self.base.run(syndromes, prior, beliefs)
        asked = np.flatnonzero(~found.converged | (found.iterations > self.quick))
        later = Estimate(
            found.symbols[asked], found.converged[asked], found.iterations, found.beliefs
        )
        votes, leader = np.zeros(len(syndromes), np.int64), np.zeros(len(syndromes), np.uint64)
        disputed, ballots = np.zeros(len(syndromes), bool), []
        for member in (*self._members, None):
            shots, symbols = asked[later.converged], later.symbols[later.converged]
            classes = vote.labels(self._class, symbols)
            ballots.append((shots, classes, symbols))
            disputed[shots] |= (votes[shots] > 0) & (leader[shots] != classes)
            leader[shots] = classes
            votes[shots] += 1
            asked = asked[disputed[asked] | (votes[asked] < self.agree)]
            if member is None or not len(asked):
                break
            later = self._ask(member, syndromes[asked], prior_for(prior, asked))
            found.iterations[asked] += later.iterations
        shots, classes, symbols = map(np.concatenate, zip(*ballots, strict=True))
        # A converged first answer that nobody disputes stands.
        order = np.argsort(shots, kind="stable")
        order = order[(disputed | ~found.converged)[shots[order]]]
        if len(order):
            decided, first = np.unique(shots[order], return_index=True)
            candidates = np.append(first, len(order)), classes[order], symbols[order]
            rules = self._checks, self._cost, self._mark, EXPANSIONS, self._window
            found.symbols[decided], found.converged[decided] = vote.elect(*rules, *candidates), True
        return found


def reinforce(
    code: StabilizerCode, engines: Sequence[Engine], likelihood: Array, effort: Effort
) -> Engine:
    """The engines with the ensemble and OSD that `effort` asks for."""
    if flag(effort.osd, "osd"):
        engines = [OSD(engine, likelihood, effort.osd_order) for engine in engines]
    single = whole(effort.members, "members", 1) == 1
    return engines[0] if single else Ensemble(code, engines, likelihood, effort)
