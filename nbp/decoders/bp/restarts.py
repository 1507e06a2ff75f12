"""Restarts and runs of relay BP, which the preset `fast` adds to one pass of trained BP4.

Both use only BP, without OSD. A restart runs trained BP again in another *view* of the problem:
permuted by an automorphism of the code, and with a perturbed prior.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from nbp.decoders.bp.osd import costs
from nbp.decoders.bp.scalar import BP
from nbp.decoders.bp.views import Views
from nbp.decoders.engine import Engine, Estimate, SingleShotWrapper, prior_for
from nbp.graph.legs import LEG_ITERATIONS
from nbp.graph.restarts import RestartPlan
from nbp.graph.weights import BPWeights
from nbp.kernels.bp import class_cost
from nbp.problem import Problem
from nbp.seeds import Purpose, generator
from nbp.values import Array, Sparse

# The settings of a relay run. benchmarks/own_codes.py has their ablation.
LEGS_PER_RUN = 16
MEMORY_RANGE = (-0.4, 0.7)  # The range of a qubit's random memory strength in a leg.
DAMPING = 0.15  # The share of its last message that an edge keeps.
PRIOR_SCALE = 3.0  # With large log-likelihood ratios, sum-product BP acts much like min-sum.
# The training loss ignores stabilizers, so trained BP may return a high-weight error of the right
# logical class. Before solutions are compared, their weights are lowered by multiplying them by
# stabilizer generators, in this many sweeps over the generators.
SWEEPS = 8
TIE = 1e-3  # Nats. A later solution must be likelier by this much to replace an earlier one.


def restart_views(problem: Problem, plan: RestartPlan, prior: Array) -> Views:
    """Returns the automorphism and the prior perturbation of each pass. Pass 0 has neither.

    An automorphism that changes the prior, such as an X-Z exchange under biased noise, is replaced
    by the identity.
    """
    rng = generator(0, Purpose.DECODER, 1)
    views = Views(problem, plan.restarts + 1, plan.perturbation, rng)
    is_changed = (views.seen(prior, np.arange(plan.restarts + 1)) != prior).any(axis=(1, 2))
    for table in (views.rows, views.variables, views.is_exchanged, views.faults):
        table[is_changed] = table[0]
    return views


def layered_stabilizers(problem: Problem) -> tuple[Sparse, Array]:
    """Returns the checks sorted into layers whose checks share no qubit, and each one's layer.

    The ONNX export applies a whole layer at once, and so gets the result of the sequential kernel.
    """
    stabilizers = problem.stabilizers
    layers_at: list[set[int]] = [set() for _ in range(stabilizers.shape[1])]
    layers = np.zeros(stabilizers.shape[0], np.int64)
    for check, qubits in enumerate(np.split(stabilizers.indices, stabilizers.indptr[1:-1])):
        taken = set().union(*(layers_at[qubit] for qubit in qubits))
        layers[check] = min(set(range(len(taken) + 1)) - taken)
        for qubit in qubits:
            layers_at[qubit].add(int(layers[check]))
    order = np.argsort(layers, kind="stable")
    return stabilizers[order], layers[order]


def relay_weights(problem: Problem, run: int) -> BPWeights:
    """Returns damped BP on the measured checks, with new memory strengths in each leg."""
    graph = problem.graph
    rng = generator(0, Purpose.DECODER, 2, run)
    strengths = rng.uniform(*MEMORY_RANGE, (LEGS_PER_RUN, graph.variables))
    memory = np.repeat(strengths, LEG_ITERATIONS, axis=0).astype(np.float32)

    def on_edges(value: float) -> Array:
        return np.broadcast_to(np.float32(value), (len(memory), graph.edges))

    channel = np.float32(PRIOR_SCALE) * (1 - np.insert(memory, 0, 0, axis=0))
    return BPWeights(
        on_edges(1), on_edges(1 - DAMPING), on_edges(1), on_edges(DAMPING), channel, memory
    )


class Restarts(SingleShotWrapper):
    """Runs the base engine again on slow shots, each time in another view of the problem.

    Runs of relay BP (Müller et al., 2025) follow for the shots that still lack solutions. Of all
    attempts that converge, the correction with the lowest *class cost* is kept. The class cost is
    an estimate of −ln P(logical class); see kernels/bp/class_cost.py.
    """

    def __init__(
        self, base: Engine, problem: Problem, likelihood: Array, plan: RestartPlan
    ) -> None:
        super().__init__(base)
        self.plan = plan
        self._problem = problem
        self._likelihood = likelihood
        self._views = restart_views(problem, plan, base.prior)

    @cached_property
    def _stabilizers(self) -> class_cost.Checks:
        return class_cost.as_checks(layered_stabilizers(self._problem)[0])

    @cached_property
    def _relays(self) -> list[BP]:
        runs = [relay_weights(self._problem, run) for run in range(self.plan.relay_runs)]
        graph = self._problem.graph
        return [BP(graph, self._likelihood, run, run.stages, is_brief=True) for run in runs]

    def _is_accepted(self, converged: Array, iterations: Array) -> Array:
        patience = self.plan.patience
        return converged if patience is None else converged & (iterations <= patience)

    def _costs(self, symbols: Array, converged: Array, likelihood: Array | None) -> Array:
        """Returns the class cost of each correction, or infinity where BP did not converge."""
        result = np.where(converged, 0.0, np.inf)
        # If decoding stops at the first solution, there is never a second one to compare with.
        if self.plan.solutions > 1 and converged.any():
            own = prior_for(likelihood, converged)
            table = costs(self._likelihood if own is None else own)
            checks = self._stabilizers
            reduced = class_cost.descended(checks, table, symbols[converged], SWEEPS, TIE)
            result[converged] = class_cost.class_costs(checks, table, reduced)
        return result

    def _pass(self, view: int, syndromes: Array, prior: Array | None) -> Estimate:
        views = self._views
        seen = views.seen(self.prior if prior is None else prior, view) * views.scales[view]
        found = self.base.run(views.syndromes(syndromes, view), seen)
        return replace(found, symbols=views.restored(found.symbols, view))

    def improve(
        self, found: Estimate, syndromes: Array, prior: Array | None, likelihood: Array | None
    ) -> Estimate:
        """Decodes again the shots that did not converge within `patience` iterations.

        `found` is updated in place, except for its beliefs. `prior` initialises trained BP.
        `likelihood` holds the channel's log-likelihood ratios, which rank the corrections and
        initialise relay BP.
        """
        shots = np.flatnonzero(~self._is_accepted(found.converged, found.iterations))
        if not len(shots):
            return found
        converged = found.converged[shots]
        solutions = converged.astype(np.int64)
        lowest = self._costs(found.symbols[shots], converged, prior_for(likelihood, shots))
        for attempt in range(self.plan.restarts + self.plan.relay_runs):
            is_pending = solutions < self.plan.solutions
            shots, solutions, lowest = shots[is_pending], solutions[is_pending], lowest[is_pending]
            if not len(shots):
                break
            if attempt < self.plan.restarts:
                later = self._pass(attempt + 1, syndromes[shots], prior_for(prior, shots))
            else:
                relay = self._relays[attempt - self.plan.restarts]
                later = relay.run(syndromes[shots], prior_for(likelihood, shots))
            cost = self._costs(later.symbols, later.converged, prior_for(likelihood, shots))
            solutions += later.converged
            later.converged &= cost < lowest - TIE
            lowest[later.converged] = cost[later.converged]
            found.absorb(shots, later)
        return found

    def run(self, syndromes: Array, prior: Array | None = None, beliefs: bool = False) -> Estimate:
        return self.improve(self.base.run(syndromes, prior, beliefs), syndromes, prior, None)

    def run_ranked(
        self, syndromes: Array, prior: Array | None, likelihood: Array | None
    ) -> Estimate:
        return self.improve(self.base.run(syndromes, prior), syndromes, prior, likelihood)

    def solve(self, syndrome: Array, prior: Array, bits: Array) -> int:
        assert self.base.one_shot is not None
        count = self.base.one_shot.solve(syndrome, prior, bits)
        if count >= 0 and (self.plan.patience is None or count <= self.plan.patience):
            return count
        found = Estimate.trivial(self.graph, 1)
        found.symbols[:] = self._problem.to_symbols(bits[None])
        found.converged[0], found.iterations[0] = count >= 0, abs(count)
        self.improve(found, syndrome[None], None, None)
        bits[:] = self._problem.to_bits(found.symbols)[0]
        return int(found.iterations[0] if found.converged[0] else -found.iterations[0])
