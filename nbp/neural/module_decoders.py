"""Decoders that run a user's torch module itself, because no compiled kernel implements it."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import torch
from torch import Tensor, nn

from nbp.decoders.base import Prediction, gap_from_iterations
from nbp.decoders.bp.osd import OSD
from nbp.decoders.bp.post_processing import PostProcessing
from nbp.decoders.engine import Engine, Estimate, prior_for
from nbp.decoders.observable import ObservableDecoder
from nbp.graph.tanner import TannerGraph
from nbp.kernels.parity import flipped_by
from nbp.neural import running
from nbp.neural.readout import CircuitReadout, CodeReadout, Readout
from nbp.neural.unrolled import Unrolled
from nbp.problem import Problem
from nbp.trained import TrainedBP4
from nbp.values import Array

BLOCK_VALUES = 1 << 20  # Edges times shots in one call of the module. Larger blocks miss the cache.
SMALLEST_BLOCK = 32  # Shots.


@contextmanager
def _one_thread() -> Iterator[None]:
    """Runs torch on one thread. Several threads round differently, which could change answers."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


class _ModuleEngine(Engine):
    """Runs a module on blocks of shots. The more `edges` its graph has, the smaller a block is."""

    def __init__(self, network: nn.Module, readout: Readout, edges: int, limit: int | None) -> None:
        self.network = network
        self.readout = readout
        self._limit = limit
        self._block = max(BLOCK_VALUES // max(edges, 1), SMALLEST_BLOCK)

    def _tensor(self, values: Array) -> Tensor:
        """Returns the values with their first axis last, in the precision of the module."""
        dtypes = (x.dtype for x in self.network.parameters() if x.is_floating_point())
        tensor = torch.from_numpy(np.ascontiguousarray(np.moveaxis(values, 0, -1)))
        return tensor.to(next(dtypes, torch.float32))

    def _symbols(self, beliefs: Tensor) -> Tensor:
        """Returns the hard decision on each variable, (variables, shots)."""
        if isinstance(self.readout, CircuitReadout):
            return beliefs < 0
        x, z = self.readout.decision(beliefs).chunk(2)
        return x + 2 * z

    def _decide(self, syndromes: Array, prior: Array | None) -> running.Decided:
        bits = self._tensor(syndromes)
        if not running.is_stepwise(self.network):
            return running.first_converged(self.network, self.readout, bits, self._limit)
        assert isinstance(self.network, Unrolled)
        own = None if prior is None else self._tensor(prior if prior.ndim == 3 else prior[None])
        return running.until_converged(self.network, bits, own, self._limit)

    def _solve(self, syndromes: Array, shots: Array, prior: Array | None) -> Estimate:
        """Decodes the shots with the indices `shots`. The others get the trivial correction."""
        found = Estimate.trivial(self.graph, len(syndromes), beliefs=True)
        with _one_thread(), running.inference(self.network):
            for first in range(0, len(shots), self._block):
                block = shots[first : first + self._block]
                beliefs, converged, count = self._decide(syndromes[block], prior_for(prior, block))
                found.symbols[block] = self._symbols(beliefs).T.numpy()
                found.converged[block] = converged.numpy()
                found.iterations[block] = count.numpy()
                by_shot = beliefs.movedim(-1, 0).float().nan_to_num().numpy()
                found.beliefs[block] = by_shot.reshape(len(block), *found.beliefs.shape[1:])
        return found


class CodeEngine(_ModuleEngine):
    """Runs a module in place of the BP4 kernel. One with its own `forward` ignores `prior`."""

    def __init__(self, network: nn.Module, trained: TrainedBP4, limit: int | None) -> None:
        super().__init__(network, CodeReadout(trained.code), trained.graph.edges, limit)
        self.graph = trained.graph
        self.prior = trained.prior

    def run(self, syndromes: Array, prior: Array | None = None, beliefs: bool = False) -> Estimate:
        return self._solve(syndromes, np.flatnonzero(syndromes.any(axis=1)), prior)


class _SectorEngine(_ModuleEngine):
    """Takes all detectors of a shot, and decides on the components of the observables' sector."""

    readout: CircuitReadout

    def __init__(self, network: nn.Module, problem: Problem, limit: int | None) -> None:
        factored = problem.factored
        super().__init__(network, CircuitReadout(problem), factored.graph.edges, limit)
        components = factored.components[self.readout.components]
        self.detectors = np.flatnonzero(factored.is_observed[: problem.detectors])
        self.observables = components[:, problem.detectors :]
        self.graph = TannerGraph.from_binary(components[:, self.detectors].T)
        costs = factored.component_costs(factored.merged.costs(problem.fault_priors[None]))
        self.prior = costs[0, self.readout.components, None]
        self.usual_flips = self.readout.usual_flips.numpy().astype(np.uint8)

    def run(self, syndromes: Array, prior: Array | None = None, beliefs: bool = False) -> Estimate:
        is_quiet = (syndromes == self.usual_flips[: syndromes.shape[1]]).all(axis=1)
        return self._solve(syndromes, np.flatnonzero(~is_quiet), None)


class CircuitModuleDecoder(ObservableDecoder):
    """Predicts a circuit's observables with a module, optionally followed by OSD."""

    def __init__(
        self,
        network: nn.Module,
        problem: Problem,
        limit: int | None,
        post_processing: PostProcessing,
    ) -> None:
        self.problem = problem
        self._engine = _SectorEngine(network, problem, limit)
        self._osd = (
            OSD(self._engine, self._engine.prior, post_processing.osd_order)
            if post_processing.osd
            else None
        )

    def _predict(self, syndromes: Array, priors: Array | None) -> Prediction:
        engine = self._engine
        found = engine.run(syndromes)
        gap = gap_from_iterations(found.converged, found.iterations)
        usual_events, usual_flips = np.split(engine.usual_flips, [self.problem.detectors])
        if self._osd is not None:
            self._osd.finish(found, (syndromes ^ usual_events)[:, engine.detectors], None)
        observables = flipped_by(engine.observables, found.symbols) ^ usual_flips
        return Prediction(observables, found.converged, found.iterations, gap)
