"""The two kinds of member in BP's ensemble: restarts of the decoder, and runs of relay BP.

A restart runs the decoder again with perturbed priors, on the syndrome permuted by a code symmetry.
Relay BP runs BP4 in relay legs, each with new random memory strengths.
"""

import threading
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from nbp.decoders.bp.osd import OSD
from nbp.decoders.bp.post_processing import RESTART_DEFAULTS, PostProcessing
from nbp.decoders.bp.views import Views
from nbp.decoders.engine import Engine, Estimate, prior_for
from nbp.graph.merging import mixed
from nbp.kernels.bp import relay_bp4
from nbp.kernels.parity import flipped_by
from nbp.kernels.simd.vectors import LANES, aligned
from nbp.problem import Problem
from nbp.values import Array

# A member with at least this many shots gets its own batch. The other members share batches.
OWN_RUN = 48
MEMORY_CENTRE = 0.05
MEMORY_SPREAD = 0.5
# A code counts as *dense* if it has a check of at least this weight. The checks of a small dense
# code overlap so much that BP needs redundant checks.
DENSE_CHECK_WEIGHT = 8
MOST_AGREEING = 12

_scratch = threading.local()


class Jobs(NamedTuple):
    """The work for the ensemble: member[i] decodes shot[i]. Members are numbered from 1.

    `prior` and `likelihood` have a row for each shot, or are None if all shots share them.
    """

    syndromes: Array
    prior: Array | None
    likelihood: Array | None
    shot: Array
    member: Array


class Members(Protocol):
    count: int  # The most members that decode a shot, the first pass included.
    # The initial limit on a shot's members. It is raised towards `count` only for a shot on which
    # few members have found the lowest-weight candidate correction.
    first_count: int

    def required_agreement(self, iterations: Array) -> Array:
        """Returns how many members must agree on each shot, given its first pass's iterations."""

    def decode(self, jobs: Jobs) -> Estimate:
        """Returns a correction for each pair of shot and member."""


class RestartMembers:
    """Members that each run one of `engines` on a permuted syndrome, with a perturbed prior.

    The permutation is a code symmetry. With its perturbation it is called a *view*; see views.py.
    """

    def __init__(
        self,
        problem: Problem,
        engines: Sequence[Engine],
        likelihood: Array,
        options: PostProcessing,
        rng: np.random.Generator,
    ) -> None:
        self._engines = engines
        self.count = options.members or max(int(RESTART_DEFAULTS["members"]), len(engines))
        self.first_count = self.count
        jitter = RESTART_DEFAULTS["jitter"] if options.jitter is None else options.jitter
        self._views = views = Views(problem, self.count, jitter, rng)
        priors = [views.seen(engines[x % len(engines)].prior, x) for x in range(self.count)]
        self._priors = np.array(priors) * views.scales
        # A member's OSD needs the channel's log-likelihood ratios, permuted by that member's
        # symmetry. None means that no symmetry changes them.
        likelihoods = views.seen(likelihood, np.arange(self.count))
        self._likelihoods = None if (likelihoods == likelihood).all() else likelihoods

    def required_agreement(self, iterations: Array) -> Array:
        return np.full(len(iterations), int(RESTART_DEFAULTS["agree"]))

    def _run(self, jobs: Jobs, pairs: Array, is_one_member: bool) -> Estimate:
        views = self._views
        shot = jobs.shot[pairs]
        member = jobs.member[pairs]
        first = int(member[0])
        view = first if is_one_member else member
        likelihood = None if self._likelihoods is None else self._likelihoods[member]
        if jobs.likelihood is not None:
            likelihood = views.seen(jobs.likelihood[shot], view)
        prior = self._priors[view]
        if jobs.prior is not None:
            prior = views.seen(jobs.prior[shot], view) * views.scales[view]
        syndromes = views.syndromes(jobs.syndromes[shot], view)
        found = self._engines[first % len(self._engines)].run_ranked(syndromes, prior, likelihood)
        found.symbols = views.restored(found.symbols, view)
        return found

    def decode(self, jobs: Jobs) -> Estimate:
        member = jobs.member
        is_busy = np.bincount(member)[member] >= OWN_RUN
        run = np.where(is_busy, member, -1 - member % len(self._engines))
        results = Estimate.trivial(self._engines[0].graph, len(member))
        for which in sorted(set(run.tolist())):
            pairs = np.flatnonzero(run == which)
            found = self._run(jobs, pairs, which > 0)
            results.symbols[pairs] = found.symbols
            results.converged[pairs] = found.converged
            results.iterations[pairs] = found.iterations
        return results


class RelayMembers:
    """Members that each run relay legs of layered BP4, until a leg converges."""

    def __init__(
        self, problem: Problem, first: Engine, likelihood: Array, options: PostProcessing
    ) -> None:
        graph = problem.graph
        extra = first.graph.redundant
        has_dense_checks = (
            graph.check_weights.max() >= DENSE_CHECK_WEIGHT
            if options.dense is None
            else options.dense
        )
        self._is_dense = extra.shape[0] > 0 and has_dense_checks
        if self._is_dense:
            rows = np.argsort(mixed(np.arange(extra.shape[0])))[: 2 * graph.checks]
            matrix = first.graph.matrix[np.append(np.arange(graph.checks), graph.checks + rows)]
            graph = replace(graph, matrix=matrix, redundant=extra[rows])
        self.count = options.members or (128 if self._is_dense else 64)
        self.first_count = min(self.count, 16) if self._is_dense else self.count
        # On a small code OSD is cheap, and finds low-weight corrections that BP misses.
        self._osd = first if self._is_dense and isinstance(first, OSD) else None
        self._derived = graph.redundant.T.tocsr()
        self._tanner = graph
        symbol = graph.edge_symbol - 1
        base = 3 * graph.edge_variable
        faults = np.stack([base + symbol, base + (symbol == 0), base + 2 - (symbol == 2)], axis=1)
        self._graph = relay_bp4.Graph(
            check_start=graph.check_start.astype(np.uint32),
            edge_faults=faults.astype(np.uint32),
            qubit_key=(mixed(np.arange(graph.variables)) | 1).astype(np.int32),
        )
        self._plan = relay_bp4.Plan(
            iterations=4 if self._is_dense else 12,
            legs=options.legs or (3 if self._is_dense else 30),
            scale=1.1 if self._is_dense else 1.0,
            centre=MEMORY_CENTRE,
            spread=MEMORY_SPREAD,
            seed=int(options.seed) % 2**63,
        )
        self._likelihood = likelihood

    def required_agreement(self, iterations: Array) -> Array:
        """Returns how many members must agree on each shot. A slow first pass needs more."""
        wanted = 2 * iterations if self._is_dense else iterations // 2 + 1
        return np.asarray(np.clip(wanted, 3, MOST_AGREEING))

    def _state(self) -> relay_bp4.State:
        graph = self._tanner
        faults = 3 * graph.variables
        node = 3 * int(graph.check_weights.max())
        sizes = [
            faults,
            faults,
            faults,
            graph.edges,
            graph.checks,
            faults,
            node,
            relay_bp4.LANE_ROWS,
        ]
        if getattr(_scratch, "sizes", None) != sizes:
            _scratch.sizes = sizes
            _scratch.state = relay_bp4.State(*(aligned((size, LANES)) for size in sizes))
        state: relay_bp4.State = _scratch.state
        return state

    def decode(self, jobs: Jobs) -> Estimate:
        likelihood = self._likelihood[None] if jobs.likelihood is None else jobs.likelihood
        priors = (likelihood.reshape(len(likelihood), -1) / np.log(2)).astype(np.float32)
        syndromes = jobs.syndromes
        if self._is_dense:
            syndromes = np.hstack([syndromes, flipped_by(self._derived, syndromes)])
        attempts = relay_bp4.Attempts(syndromes, priors, jobs.shot, jobs.member)
        shot = jobs.shot
        found = Estimate.trivial(self._tanner, len(shot), self._osd is not None)
        beliefs = found.beliefs.reshape(-1, priors.shape[1])
        out = relay_bp4.Output(found.symbols, found.converged, found.iterations, beliefs)
        relay_bp4.run(self._graph, self._plan, self._state(), attempts, out)
        if self._osd is None:
            return found
        return self._osd.finish(found, jobs.syndromes[shot], prior_for(jobs.likelihood, shot))
