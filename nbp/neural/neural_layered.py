"""Unrolled layered min-sum, for circuits, as a PyTorch module."""

import os
from dataclasses import replace
from functools import cached_property
from typing import Self, cast

import numpy as np
import torch
from torch import Tensor, nn

from nbp.circuits.error_model import ErrorModel
from nbp.decoders.base import Decoder
from nbp.decoders.min_sum import trained_layers
from nbp.decoders.min_sum.layered import LayeredDecoder
from nbp.decoders.min_sum.layout import message_limit
from nbp.decoders.trained import read_members
from nbp.errors import InputError
from nbp.graph.classes import ON_EDGES, RANGES, LayerWeights, by_structure
from nbp.graph.levels import levels, padded_edges
from nbp.kernels.min_sum.iteration import UNIT
from nbp.kernels.parity import flipped_by
from nbp.kernels.training.unrolled_min_sum import MAX_BIAS, Network
from nbp.neural import losses
from nbp.neural.fused_layers import FusedBeliefs
from nbp.neural.unrolled import Objective, Unrolled, as_arrays
from nbp.neural.update_rule import Restrain, least_of_others
from nbp.problem import ModelProblem, Shots, as_model
from nbp.trained import TrainedLayers
from nbp.values import one_of

# How far a unit of each parameter moves its weight. Offsets and shifts are in nats.
STEPS = {"variable": 1.0, "check": 1.0, "offset": 2.0, "channel": 1.0, "shift": 3.0, "memory": 0.5}


class NeuralLayeredBP(Unrolled):
    """The first pass of "circuit_bp", with weights for each iteration and class of edges.

    Its variables are those of the factored model. The loss needs detectors and observables only,
    so recorded shots serve as well as sampled ones.

    Args:
        model: The circuit's `ErrorModel`.
        iterations: By default 8.

    Examples:
        >>> import nbp
        >>> model = nbp.load_circuit("surface", d=3)
        >>> sampler = model.circuit.compile_detector_sampler(seed=0)
        >>> events, flips = sampler.sample(32, separate_observables=True)
        >>> network = NeuralLayeredBP(model, iterations=3)
        >>> network.loss(events, flips, fused=True).backward()
    """

    _updates = ("check_update", "variable_update")

    def __init__(
        self,
        model: ErrorModel,
        *,
        iterations: int | None = None,
        _start: TrainedLayers | None = None,
    ) -> None:
        super().__init__()
        if _start is None:
            _start = trained_layers.untrained(ModelProblem(as_model(model)), iterations)
            _start = replace(_start, tuned=None)
        problem = _start.learned_problem
        factored = problem.factored
        graph = factored.graph
        self.model = problem.source
        self._problem = problem
        self._start = trained_layers.on_own_classes(_start, factored)
        classes = by_structure(factored)
        weights = self._start.weights
        self._limit = message_limit(graph) / UNIT
        self._ties = len(factored.tied)

        self.offsets = nn.ParameterDict()
        self.common = nn.ParameterDict()
        for kind, start in weights.arrays().items():
            self._keep(f"start_{kind}", start[:-1])  # The last stage is for the later legs.
            self.offsets[kind] = nn.Parameter(torch.zeros(start[:-1].shape))
            self.common[kind] = nn.Parameter(torch.zeros(1, start.shape[1]))
        self._keep("prior", factored.on_variables(factored.merged.costs(problem.fault_priors)))
        self._keep("group_edges", classes.edges)
        self._keep("group_variables", classes.variables)
        self._keep("edge_variable", np.append(graph.edge_variable, graph.variables))
        self._keep("detector_order", factored.detector_order)
        # An error that is likelier than not is taken to have happened.
        likely = (problem.fault_priors[None] > 0.5).astype(np.uint8)
        self._keep("usual_flips", flipped_by(problem.symptoms, likely)[0])

        watched = np.flatnonzero(factored.bearing_components)
        rows = np.flatnonzero(factored.bearing)
        entries = factored.components[watched][:, rows].tocoo()
        self._keep("watched", watched)
        self._keep("rows", rows)
        self._watched_detectors = int((rows < factored.detectors).sum())
        self._keep("entry_row", entries.col)
        self._keep("entry_variable", entries.row)
        net = Network(
            check_start=graph.check_start.astype(np.uint32),
            edge_variable=graph.edge_variable.astype(np.uint32),
            edge_row=(3 * classes.edges).astype(np.uint32),
            watched=watched,
            limit=self._limit,
        )
        self._fused = FusedBeliefs(net)
        self._frozen = weights.rows(slice(0))  # The iterations before those that it learns.
        self._seal()

    @classmethod
    def from_checkpoint(
        cls, source: str | os.PathLike[str], *, model: ErrorModel | None = None
    ) -> Self:
        """A module that starts from trained weights.

        Args:
            source: A shipped name, a run's folder or a decoder file.
            model: Another model to move the weights to, as in `load_decoder`.

        Returns:
            The module.

        Examples:
            >>> NeuralLayeredBP.from_checkpoint("surface_d5_circuit").model.name
            'surface_d5'
        """
        start = read_members(source, None if model is None else as_model(model), False)[0]
        if not isinstance(start, TrainedLayers):
            raise InputError(f"the checkpoint is for the code {start.problem}; use NeuralBP4")
        return cls(start.problem.source, _start=start)

    def weights(self) -> dict[str, Tensor]:
        """Every weight, within the range that 16-bit arithmetic allows.

        Returns:
            (iterations, classes) tensors by kind; docs/formats.md has their equations.

        Examples:
            >>> import nbp
            >>> list(NeuralLayeredBP(nbp.load_circuit("repetition")).weights())
            ['variable', 'check', 'offset', 'channel', 'shift', 'memory']
        """
        weights = {}
        for kind, (low, high) in RANGES.items():
            change = STEPS[kind] * (self.offsets[kind] + self.common[kind])
            weights[kind] = (self.get_buffer(f"start_{kind}") + change).clamp(low, high)
        return weights

    def check_update(self, mu: Tensor) -> Tensor:
        """What each edge of a check hears from the others. A subclass may replace it.

        Args:
            mu: (checks, weight, shots) weighted messages. Lighter checks are padded with the
                largest size that a message can have.

        Returns:
            The signed minimum of the others, before its weights and the detector's sign.

        Examples:
            >>> import nbp
            >>> network = NeuralLayeredBP(nbp.load_circuit("repetition"))
            >>> network.check_update(torch.tensor([[[3.0], [-1.0], [2.0]]])).flatten()
            tensor([-1.,  2., -1.])
        """
        return least_of_others(mu)

    def variable_update(self, bias: Tensor, heard: Tensor) -> Tensor:
        """The beliefs with which an iteration begins. A subclass may replace it.

        Args:
            bias: (variables, shots) weighted priors, with their memory.
            heard: The sum of each variable's latest check messages.

        Returns:
            Their sum.

        Examples:
            >>> import nbp
            >>> network = NeuralLayeredBP(nbp.load_circuit("repetition"))
            >>> network.variable_update(torch.ones(1, 1), torch.ones(1, 1))
            tensor([[2.]])
        """
        return bias + heard

    def _go_on(self, frozen: LayerWeights, start: LayerWeights) -> None:
        """Put the parameters to use on other iterations, which follow the `frozen` ones."""
        self._frozen = frozen
        for kind, values in start.arrays().items():
            self.get_buffer(f"start_{kind}").copy_(torch.tensor(values))

    def _biases(self, weights: dict[str, Tensor]) -> Tensor:
        """(iterations, variables, 2): the bias is the first, plus Γ times the second."""
        classes = self.get_buffer("group_variables")
        memory = nn.functional.pad(weights["memory"][1:], (0, 0, 1, 0))  # At first there is no Γ.
        scale = (weights["channel"] - memory).index_select(1, classes)
        field = scale * self.get_buffer("prior") + weights["shift"].index_select(1, classes)
        return torch.stack([field, memory.index_select(1, classes)], -1)

    def _eager(self, edge: Tensor, biases: Tensor, signs: Tensor, limit: float) -> Tensor:
        graph = self._problem.factored.graph
        layers = [(checks, padded_edges(graph, checks)) for checks in levels(graph)]
        shots = signs.shape[1]
        # One more edge and one more variable take the padding.
        edge = nn.functional.pad(edge[:, self.get_buffer("group_edges")], (0, 0, 0, 1))
        biases = nn.functional.pad(biases, (0, 0, 0, 1))
        belief = signs.new_zeros(graph.variables + 1, shots)
        bias = torch.zeros_like(belief)
        messages = [signs.new_zeros(*edges.shape, shots) for _, edges in layers]
        history = []
        for t in range(len(edge)):
            heard = belief - bias
            bias = (biases[t, :, :1] + biases[t, :, 1:] * belief).clamp(-MAX_BIAS, MAX_BIAS)
            belief = self.variable_update(bias, heard)
            for index, (checks, edges) in enumerate(layers):
                variables = self.get_buffer("edge_variable")[edges]
                is_real = (variables < graph.variables)[..., None]
                variable, check, offset = edge[t, edges, :, None].unbind(2)
                mu = belief[variables] - messages[index]
                sent = torch.where(is_real, variable * mu, self._limit)
                other = self.check_update(sent.clamp(-self._limit, self._limit))
                size = (check * other.abs() - offset).clamp(0, self._limit)
                messages[index] = torch.copysign(size, other.detach()) * signs[checks, None]
                belief = belief.index_put((variables,), is_real * (mu + messages[index]))
            if limit:
                belief, bias, *messages = Restrain.apply(limit, belief, bias, *messages)  # type: ignore[no-untyped-call]
            history.append(belief[self.get_buffer("watched")])
        return torch.stack(history)

    def _beliefs(self, events: Tensor, fused: bool, limit: float) -> Tensor:
        """(iterations after the frozen, watched variables, shots)."""
        order = self.get_buffer("detector_order")
        bits = (events + self.get_buffer("usual_flips")[: len(order)]) % 2
        signs = nn.functional.pad(1 - 2 * bits.T[order], (0, 0, self._ties, 0), value=1)
        frozen = self._frozen.stages
        weights = {
            kind: torch.cat([own.new_tensor(getattr(self._frozen, kind)), own])
            for kind, own in self.weights().items()
        }
        edge = torch.stack([weights[kind] for kind in ON_EDGES], -1)
        if fused:
            self._require_fusable()
            return self._fused(edge, self._biases(weights), signs, limit, frozen)
        return self._eager(edge, self._biases(weights), signs, limit)[frozen:]

    def forward(self, events: Tensor, *, fused: bool = False) -> Tensor:
        """Run every iteration.

        Args:
            events: (shots, num_detectors) bits.
            fused: Whether to run the compiled CPU kernel, which has the stock updates.

        Returns:
            (shots, iterations, components) log-likelihood ratios of the components on the
            observables' side. A negative one is believed to have happened.

        Examples:
            >>> import nbp
            >>> network = NeuralLayeredBP(nbp.load_circuit("repetition"), iterations=2)
            >>> network(torch.zeros(5, 24)).shape
            torch.Size([5, 2, 65])
        """
        events = self._input(events, self.model.num_detectors, "events")
        return self._beliefs(events, fused, 0).permute(2, 0, 1)

    def losses(
        self,
        events: Tensor,
        observables: Tensor,
        kind: str = "parity",
        *,
        fused: bool = False,
        logical_weight: float = 1,
        shot_clip: float = 0,
    ) -> Tensor:
        """Soft parities of the observables, and of the detectors on their side.

        Args:
            events: (shots, num_detectors) bits.
            observables: (shots, num_observables) bits: those that really flipped.
            kind: "parity" for −ln P(a row is right), or "sine" for Miao et al.'s soft mod 2.
            fused: As for `forward`.
            logical_weight: Of the observables' rows; the detectors' have 1.
            shot_clip: Limits the L1 norm of each shot's gradient as it flows back through each
                iteration; 0 is exact.

        Returns:
            (shots, iterations) losses.

        Examples:
            >>> import nbp
            >>> network = NeuralLayeredBP(nbp.load_circuit("repetition"), iterations=2)
            >>> network.losses(torch.zeros(5, 24), torch.zeros(5, 1)).shape
            torch.Size([5, 2])
        """
        objective = Objective(kind, logical_weight, shot_clip, fused)
        detectors, logicals = self._parities(events, observables, objective)
        return (detectors + logical_weight * logicals.sum(1)).T

    def _parities(
        self, events: Tensor, observables: Tensor, objective: Objective
    ) -> tuple[Tensor, Tensor]:
        """The detectors' summed loss, (iterations, shots); and (iterations, observables, shots)."""
        kind = one_of(objective.loss, "loss", losses.KINDS)
        get = self.get_buffer
        events = self._input(events, self.model.num_detectors, "events")
        observables = self._input(observables, self.model.num_observables, "observables")
        if len(events) != len(observables):
            raise InputError(f"expected {len(events)} shots of observables, got {len(observables)}")
        truth = (torch.cat([events, observables], 1) + get("usual_flips")).T[get("rows")] % 2
        rows = torch.stack(
            [
                losses.list_losses(belief, get("entry_variable"), get("entry_row"), truth, kind)
                for belief in self._beliefs(events, objective.fused, objective.shot_clip)
            ]
        )
        return rows[:, : self._watched_detectors].sum(1), rows[:, self._watched_detectors :]

    def loss(self, events: Tensor, observables: Tensor, *, fused: bool = False) -> Tensor:
        """One number to minimise: the mean of ln(1 + loss) over the later half of the iterations.

        Args:
            events: As for `losses`.
            observables: As for `losses`.
            fused: As for `forward`.

        Returns:
            A scalar.

        Examples:
            >>> import nbp
            >>> network = NeuralLayeredBP(nbp.load_circuit("repetition"), iterations=2)
            >>> network.loss(torch.zeros(5, 24), torch.zeros(5, 1)).backward()
        """
        return losses.last_iterations(self.losses(events, observables, fused=fused), 0.5)

    def _shot_losses(self, shots: Shots, objective: Objective) -> Tensor:
        events = torch.tensor(shots.syndromes)
        detectors, logicals = self._parities(events, torch.tensor(shots.observables), objective)
        if objective.gate:
            return losses.gated(detectors, logicals, objective.logical_weight, objective.loss).T
        return (detectors + objective.logical_weight * logicals.sum(1)).T

    @cached_property
    def _any_pass(self) -> LayeredDecoder:
        """A one-pass decoder that any weights can be put into, as its own differ everywhere."""
        varied = {
            kind: np.linspace(0.1, 0.5, values.size, dtype=np.float32).reshape(values.shape)
            for kind, values in self._start.weights.arrays().items()
        }
        start = replace(
            self._start, problem=self._problem, priors=None, weights=LayerWeights(**varied)
        )
        return cast(LayeredDecoder, trained_layers.decoder([start], "one_pass", {}))

    def _one_pass(self) -> Decoder:
        return self._any_pass.reweighted(self._trained().weights)

    def _trained(self) -> TrainedLayers:
        legs = self._start.weights.arrays()
        arrays = {
            kind: np.vstack([values, legs[kind][-1:]])
            for kind, values in as_arrays(self.weights()).items()
        }
        # Tuned weights would hide what has been learned since, and the rest no longer fits it.
        is_changed = any(parameter.any() for parameter in self.parameters())
        trained = replace(self._start, weights=LayerWeights(**arrays), integers={})
        return replace(trained, tuned=None, later=None, calibration={}) if is_changed else trained
