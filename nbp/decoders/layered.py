"""A decoder from the relay engine, for any problem: each of its ports is a binary error."""

from collections.abc import Callable
from copy import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from nbp.algebra import gf2
from nbp.decoders.base import Decoder, DecodeResult, Prediction
from nbp.decoders.committee import Committee, Verdict, Voting, as_matrix
from nbp.decoders.relay import Relay
from nbp.graph.classes import LayerWeights
from nbp.kernels import parity, relay
from nbp.problem import Problem, port_priors
from nbp.values import Array, Sparse

EngineFor = Callable[[Problem, Array], Relay]  # Given the priors that say which errors can occur.
OPEN = 1e-9  # The prior that keeps an impossible error in the graph, for a shot's own priors.


class _Shots(NamedTuple):
    """Shots in which every error is unlikely: the likely ones have been taken out."""

    syndromes: Array
    costs: Array  # (1 or shots, distinct errors)
    doubts: Array  # (1 or shots, ports): min(p, 1 − p).
    likely: Array  # (1 or shots, ports) bits.
    likely_observables: Array


class _Solver:
    """An engine on one factoring, with what turns its answers into observables and corrections."""

    def __init__(self, engine: Relay, voting: Voting) -> None:
        self.engine = engine
        self.committee = Committee(engine, voting) if voting.members > 1 else None
        factored = engine.factored
        self.merged = factored.merged
        self.component_observables = factored.components[:, factored.detectors :]
        self.error_observables = self.merged.symptoms[:, factored.detectors :]
        self.relations = gf2.relations(factored.components[:, : factored.detectors].T).T.tocsr()

    def tasks(self, shots: _Shots) -> relay.Tasks:
        count = len(shots.syndromes)
        priors = self.engine.quantised(shots.costs)
        return relay.Tasks(shots.syndromes, priors, np.arange(count), np.zeros(count, np.int64))

    def gap(self, out: relay.Output) -> Array:
        margin = np.maximum(out.margin, 0) / self.engine.schedule.unit
        return np.asarray(out.solved * (1 + margin) / (1 + out.iterations), np.float32)

    def verdict(self, shots: _Shots) -> Verdict:
        if self.committee is not None:
            return self.committee.run(shots.syndromes, shots.costs)
        tasks = self.tasks(shots)
        out = self.engine.run(tasks, complete=True)
        rows = self.engine.errors(tasks, out.solutions, shots.costs)
        errors = as_matrix(rows, shots.costs.shape[1])
        return Verdict(errors, out.solved, out.iterations, self.gap(out))

    def predict(self, shots: _Shots) -> Prediction:
        if self.committee is not None:
            found = self.verdict(shots)
            observables = (found.errors @ self.error_observables).toarray() & 1
            return Prediction(observables, found.solved, found.iterations, found.gap)
        out = self.engine.run(self.tasks(shots), complete=False)
        flips = self.component_observables
        observables = parity.packed_parities(
            flips.indptr, flips.indices, flips.shape[1], out.solutions
        )
        # The other sides were not decoded, but whether they could be is a matter of parities.
        out.solved[parity.flipped_by(self.relations, shots.syndromes).any(axis=1)] = False
        return Prediction(observables, out.solved, out.iterations, self.gap(out))

    def ports(self, errors: Sparse, doubts: Array) -> Sparse:
        """Each distinct error as its likeliest member."""
        members = self.merged.members
        shot, error = errors.nonzero()
        row = shot if len(doubts) > 1 else np.zeros_like(shot)
        first = members.indptr[error]
        last = members.indptr[error + 1] - 1
        port = members.indices[first]
        for step in range(1, int((last - first).max(initial=0)) + 1):
            rival = members.indices[np.minimum(first + step, last)]
            port = np.where(doubts[row, rival] > doubts[row, port], rival, port)
        shape = errors.shape[0], members.shape[1]
        return sp.csr_matrix((np.ones(len(port), np.uint8), (shot, port)), shape)


class LayeredDecoder(Decoder):
    _takes_priors = True
    _min_chunk = 256

    def __init__(self, problem: Problem, engine_for: EngineFor, voting: Voting) -> None:
        self.problem = problem
        self._engine_for = engine_for
        self._voting = voting
        self._solver = _Solver(engine_for(problem, problem.port_priors), voting)
        self._usual = self._without_likely(self._solver, problem.port_priors[None])

    @property
    def engine(self) -> Relay:
        return self._solver.engine

    def reweighted(self, weights: LayerWeights) -> "LayeredDecoder":
        """A cheap copy, for a decoder with no committee; see `Relay.reweighted`."""
        other = copy(self)
        other._solver = copy(self._solver)
        other._solver.engine = self.engine.reweighted(weights)
        return other

    @cached_property
    def _open_solver(self) -> _Solver:
        """A shot's own priors may allow what the problem rules out."""
        priors = self.problem.port_priors
        if ((priors > 0) & (priors < 1)).all():
            return self._solver
        engine = self._engine_for(self.problem, np.clip(priors, OPEN, 1 - OPEN))
        return _Solver(engine, self._voting)

    def _without_likely(self, solver: _Solver, priors: Array) -> _Shots:
        """As for zero syndromes."""
        likely = (priors > 0.5).astype(np.uint8)
        flips = parity.flipped_by(self.problem.symptoms, likely)
        detectors = self.problem.detectors
        doubts = np.minimum(priors, 1 - priors)
        costs = solver.merged.costs(priors)
        return _Shots(flips[:, :detectors], costs, doubts, likely, flips[:, detectors:])

    def _prepare(self, syndromes: Array, priors: Array | None) -> tuple[_Solver, _Shots]:
        solver = self._solver
        base = self._usual
        if priors is not None:
            solver = self._open_solver
            base = self._without_likely(solver, port_priors(priors))
        if base.syndromes.any():
            syndromes = syndromes ^ base.syndromes
        return solver, base._replace(syndromes=syndromes)

    def _prediction_bytes(self) -> int:
        return self.problem.detectors

    def _predict(self, syndromes: Array, priors: Array | None) -> Prediction:
        solver, shots = self._prepare(syndromes, priors)
        found = solver.predict(shots)
        found.observables[:] ^= shots.likely_observables
        return found

    def _decode(self, syndromes: Array, priors: Array | None) -> DecodeResult:
        return self.solve(syndromes, priors)[0]

    def solve(self, syndromes: Array, priors: Array | None) -> tuple[DecodeResult, Array]:
        """The corrections, and their gaps."""
        solver, shots = self._prepare(syndromes, priors)
        found = solver.verdict(shots)
        port_bits = self.problem.port_bits
        corrections = (solver.ports(found.errors, shots.doubts) @ port_bits).toarray() & 1
        if shots.likely.any():
            corrections ^= parity.flipped_by(port_bits, shots.likely)
        return DecodeResult(corrections, found.solved, found.iterations), found.gap
