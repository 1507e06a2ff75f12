"""Unrolled layered min-sum for circuits, as a PyTorch module. `_iterate` has the update rule."""

import os
from dataclasses import replace
from typing import NamedTuple, Self, cast

import numpy as np
import torch
from torch import Tensor, nn

from nbp.circuits.error_model import ErrorModel
from nbp.decoders.min_sum import trained_layers
from nbp.decoders.min_sum.layout import message_limit
from nbp.decoders.trained import read_members
from nbp.errors import InputError
from nbp.graph.classes import ON_EDGES, RANGES, LayerWeights, by_structure
from nbp.graph.levels import levels, padded_edges
from nbp.graph.tanner import TannerGraph
from nbp.kernels.min_sum.iteration import UNIT
from nbp.kernels.training.unrolled_min_sum import MAX_BIAS, Network
from nbp.neural import losses
from nbp.neural.fused_layers import FusedBeliefs
from nbp.neural.parity import constant
from nbp.neural.readout import CircuitReadout
from nbp.neural.setup import Setup, current_setup
from nbp.neural.unrolled import State, Unrolled, as_arrays, built_in
from nbp.neural.update_rule import clip_gradient_per_shot, least_of_others
from nbp.problem import ModelProblem, as_model
from nbp.trained import TrainedLayers
from nbp.values import Array, one_of

# The change in each kind of weight for a unit change of its parameter. Offsets and shifts are in
# nats, and the other weights are factors.
STEPS = {"variable": 1.0, "check": 1.0, "offset": 2.0, "channel": 1.0, "shift": 3.0, "memory": 0.5}


class IterationWeights(NamedTuple):
    """The weights of one iteration."""

    edge: Tensor  # (edge classes, 3): the variable, check and offset weights.
    bias: Tensor  # (variables, 2): a variable's bias is column 0 plus column 1 times its belief.


class Layer(nn.Module):
    """Checks that share no variable, so that the layered schedule can update them at once.

    Each check is padded to the largest weight with edges to one extra, unused variable.
    """

    def __init__(self, graph: TannerGraph, edge_classes: Array, checks: Array) -> None:
        super().__init__()
        edges = padded_edges(graph, checks)
        self.checks = constant(checks)
        self.variables = constant(np.append(graph.edge_variable, graph.variables)[edges])
        self.classes = constant(np.append(edge_classes, 0)[edges])
        self.is_real = constant((edges < graph.edges)[..., None])


class WeightRows(nn.Module):
    """One kind of weight, with a row for each `frozen` and each trained (`initial`) iteration."""

    def __init__(self, frozen: Array, initial: Array) -> None:
        super().__init__()
        self.frozen = constant(frozen)
        self.initial = constant(initial)


@built_in
class NeuralLayeredBP(Unrolled):
    """Layered min-sum on a circuit's factored Tanner graph, with trainable weights.

    This is the preset "one_pass" of "circuit_bp". Edges whose neighbourhoods look alike share
    a weight in each iteration. The loss needs only detectors and observables, so recorded shots
    serve as well as sampled ones. A subclass may replace `check_update`, `variable_update`,
    `forward` or the losses, and may have parameters of its own.

    Args:
        model: The circuit's `ErrorModel`.
        iterations: The number of iterations. None takes the value of `nbp.train`, or else 8.

    Attributes:
        model: The model that it decodes.
        iterations: The number of iterations, including those that later phases of training add.
        iteration: The index, from 0, of the iteration that is running.

    Examples:
        >>> import nbp
        >>> model = nbp.load_circuit("surface", d=3)
        >>> sampler = model.circuit.compile_detector_sampler(seed=0)
        >>> events, flips = sampler.sample(32, separate_observables=True)
        >>> network = NeuralLayeredBP(model, iterations=3)
        >>> network.loss(events, flips, fused=True).backward()
    """

    _readout: CircuitReadout

    def __init__(self, model: ErrorModel, *, iterations: int | None = None) -> None:
        super().__init__()
        setup = current_setup()
        initial = setup.initial
        if not isinstance(initial, TrainedLayers):
            plain = trained_layers.untrained(ModelProblem(as_model(model)), iterations)
            initial = replace(plain, tuned=None)
        elif iterations is not None:
            initial = trained_layers.with_iterations(initial, iterations)
        self._build(replace(setup, initial=initial))

    def _iterate(self, state: State, w: IterationWeights) -> State:
        """Runs one iteration. docs/formats.md has the equations."""
        signs, belief, bias, *messages = state

        # Each variable takes its new weighted prior, and keeps its incoming check messages.
        incoming = belief - bias
        bias = (w.bias[:, :1] + w.bias[:, 1:] * belief).clamp(-MAX_BIAS, MAX_BIAS)
        belief = self.variable_update(bias, incoming)

        # Then the layers of checks are updated in turn. Each sees the messages of earlier layers.
        for index, layer in enumerate(self._layers()):
            variable, check, offset = w.edge[layer.classes, :, None].unbind(2)
            mu = belief[layer.variables] - messages[index]
            sent = torch.where(layer.is_real > 0, variable * mu, self._limit)
            others = self.check_update(sent.clamp(-self._limit, self._limit))
            size = (check * others.abs() - offset).clamp(0, self._limit)
            messages[index] = torch.copysign(size, others.detach()) * signs[layer.checks, None]
            belief = belief.index_put((layer.variables,), layer.is_real * (mu + messages[index]))

        return signs, *clip_gradient_per_shot(self._gradient_limit, belief, bias, *messages)

    def check_update(self, mu: Tensor) -> Tensor:
        """Returns the message that each edge of a check gets from the check's other edges.

        A subclass may replace this method. In each iteration it is called once for each layer of
        checks, and `self.iteration` is the index of that iteration.

        Args:
            mu: (checks, weight, shots) weighted messages from the variables. A check of lower
                weight is padded with the largest value that a message can have.

        Returns:
            A tensor of the same shape: the signed minimum of the other edges. The trained weights
            and the sign of the detector are applied afterwards.

        Examples:
            >>> import nbp
            >>> network = NeuralLayeredBP(nbp.load_circuit("repetition"))
            >>> network.check_update(torch.tensor([[[3.0], [-1.0], [2.0]]])).flatten()
            tensor([-1.,  2., -1.])
        """
        return least_of_others(mu)

    def variable_update(self, bias: Tensor, heard: Tensor) -> Tensor:
        """Returns the beliefs with which an iteration begins. A subclass may replace this method.

        Args:
            bias: (variables, shots) weighted priors, plus the weighted previous beliefs.
            heard: The sum of each variable's latest incoming check messages.

        Returns:
            The sum of the two.

        Examples:
            >>> import nbp
            >>> network = NeuralLayeredBP(nbp.load_circuit("repetition"))
            >>> network.variable_update(torch.ones(1, 1), torch.ones(1, 1))
            tensor([[2.]])
        """
        return bias + heard

    def forward(self, events: Tensor, *, fused: bool = False) -> Tensor:
        """Runs every iteration.

        Args:
            events: (shots, num_detectors) bits.
            fused: Whether to run the compiled CPU kernel, which has the stock updates.

        Returns:
            (shots, iterations, components) log-likelihood ratios. A component is the part of an
            error that lies in the observables' X or Z sector. A negative ratio means that the
            component has more likely happened than not.
            During a later phase of training, only that phase's iterations are returned.

        Examples:
            >>> import nbp
            >>> network = NeuralLayeredBP(nbp.load_circuit("repetition"), iterations=2)
            >>> network(torch.zeros(5, 24)).shape
            torch.Size([5, 2, 65])
        """
        bits = self._input(events, self.model.num_detectors, "events")
        if fused:
            self._require_fusable()
            edge, bias = self._all_weights()
            beliefs = self._kernel(
                edge, bias, self._signs(bits), self._gradient_limit, self._frozen
            )
        else:
            states = self._states(bits)[self._frozen :]
            beliefs = torch.stack([self._beliefs_in(state) for state in states])
        return beliefs.permute(2, 0, 1)

    def weights(self) -> dict[str, Tensor]:
        """Returns the weights that are being trained, clamped to the range of the 16-bit kernel.

        Returns:
            For each kind of weight, a tensor with a row for each iteration and a column for each
            class of edges or variables. docs/formats.md has the equations.

        Examples:
            >>> import nbp
            >>> list(NeuralLayeredBP(nbp.load_circuit("repetition")).weights())
            ['variable', 'check', 'offset', 'channel', 'shift', 'memory']
        """
        weights = {}
        for kind, (low, high) in RANGES.items():
            change = STEPS[kind] * (self.offsets[kind] + self.common[kind])
            weights[kind] = (self._rows(kind).initial + change).clamp(low, high)
        return weights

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
        """Returns the soft-parity losses of the observables and of the detectors in their sector.

        Args:
            events: (shots, num_detectors) bits.
            observables: (shots, num_observables) bits: the observables that really flipped.
            kind: "parity" for −ln P(a parity is right), or "sine" for Miao et al.'s soft mod 2.
            fused: As for `forward`.
            logical_weight: The weight of the observables in the loss. The detectors have 1.
            shot_clip: Limits the L1 norm of each shot's gradient as it flows back through each
                iteration. With 0 the gradient is exact.

        Returns:
            (shots, iterations) losses.

        Examples:
            >>> import nbp
            >>> network = NeuralLayeredBP(nbp.load_circuit("repetition"), iterations=2)
            >>> network.losses(torch.zeros(5, 24), torch.zeros(5, 1)).shape
            torch.Size([5, 2])
        """
        one_of(kind, "loss", losses.KINDS)
        bits = self._input(events, self.model.num_detectors, "events")
        flips = self._input(observables, self.model.num_observables, "observables")
        if bits.shape[1] != flips.shape[1]:
            raise InputError(f"expected {bits.shape[1]} shots of observables, got {flips.shape[1]}")
        with self._training_step(shot_clip, logical_weight, trusts_inputs=True):
            beliefs = self(bits.T, fused=True) if fused else self(bits.T)
        detectors, logicals = self._readout.losses(beliefs.permute(1, 2, 0), bits, flips, kind)
        return (detectors + logical_weight * logicals.sum(1)).T

    def loss(self, events: Tensor, observables: Tensor, *, fused: bool = False) -> Tensor:
        """Returns the mean of ln(1 + loss) over the shots and the later half of the iterations.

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

    @classmethod
    def from_checkpoint(
        cls, source: str | os.PathLike[str], *, model: ErrorModel | None = None
    ) -> Self:
        """Returns a network whose initial weights are those of a trained decoder.

        Args:
            source: A shipped name, a run's folder or a decoder file.
            model: Another model to move the weights to, as in `load_decoder`.

        Returns:
            The network.

        Examples:
            >>> NeuralLayeredBP.from_checkpoint("surface_d5_circuit").model.name
            'surface_d5'
        """
        trained = read_members(source, None if model is None else as_model(model), False)[0]
        if not isinstance(trained, TrainedLayers):
            raise InputError(f"the checkpoint is for the code {trained.problem}; use NeuralBP4")
        return cls._restored(trained)

    def _build(self, setup: Setup) -> None:
        assert isinstance(setup.initial, TrainedLayers)
        problem = setup.initial.learned_problem
        factored = problem.factored
        graph = factored.graph
        classes = by_structure(factored)
        self._setup = setup
        self._initial = trained_layers.on_own_classes(setup.initial, factored)
        self.model = problem.source
        self.iterations = self._initial.all_iterations.stages
        self._limit = message_limit(graph) / UNIT
        self._ties = len(factored.tied)
        self._readout = CircuitReadout(problem)

        self.prior = constant(factored.on_variables(factored.merged.costs(problem.fault_priors)))
        self.variable_class = constant(classes.variables)
        self.detector_order = constant(factored.detector_order)
        self.observed = constant(self._readout.components)
        self.layers = nn.ModuleList(Layer(graph, classes.edges, x) for x in levels(graph))
        wiring = Network(
            check_start=graph.check_start.astype(np.uint32),
            edge_variable=graph.edge_variable.astype(np.uint32),
            edge_row=(3 * classes.edges).astype(np.uint32),
            watched=self._readout.components,
            limit=self._limit,
        )
        self._kernel = FusedBeliefs(wiring)

        first_pass = self._initial.weights.rows(slice(-1))  # The last row is for relay legs.
        self.offsets = nn.ParameterDict()
        self.common = nn.ParameterDict()
        for kind, values in first_pass.arrays().items():
            self.offsets[kind] = nn.Parameter(torch.zeros(values.shape))
            self.common[kind] = nn.Parameter(torch.zeros(1, values.shape[1]))
        self._select_iterations(first_pass.rows(slice(0)), first_pass)
        constants = {f"start_{kind}": self._rows(kind).initial for kind in RANGES}
        constants |= {"prior": self.prior, "group_variables": self.variable_class}
        constants["group_edges"] = constant(classes.edges)
        constants["edge_variable"] = constant(np.append(graph.edge_variable, graph.variables))
        self._set_identity(constants)

    def _select_iterations(self, frozen: LayerWeights, initial: LayerWeights) -> None:
        """Chooses which iterations the parameters train.

        The iterations with the weights `frozen` run first and stay fixed. The trained iterations
        follow, and start from the weights `initial`.
        """
        self._frozen = frozen.stages
        rows = {kind: WeightRows(getattr(frozen, kind), getattr(initial, kind)) for kind in RANGES}
        self.rows = nn.ModuleDict(rows).to(self.prior.device, self.prior.dtype)

    def _rows(self, kind: str) -> WeightRows:
        return cast(WeightRows, self.rows[kind])

    def _layers(self) -> list[Layer]:
        return cast(list[Layer], list(self.layers))

    def _all_weights(self) -> IterationWeights:
        """Returns the weights of the frozen and the trained iterations, stacked on a first axis."""
        w = {kind: torch.cat([self._rows(kind).frozen, x]) for kind, x in self.weights().items()}
        # The first iteration has no previous belief to remember.
        memory = nn.functional.pad(w["memory"][1:], (0, 0, 1, 0))
        scale = (w["channel"] - memory).index_select(1, self.variable_class)
        field = scale * self.prior + w["shift"].index_select(1, self.variable_class)
        bias = torch.stack([field, memory.index_select(1, self.variable_class)], -1)
        return IterationWeights(torch.stack([w[kind] for kind in ON_EDGES], -1), bias)

    def _iteration_weights(self) -> list[IterationWeights]:
        edge, bias = self._all_weights()
        bias = nn.functional.pad(bias, (0, 0, 0, 1))  # For the extra variable of padded edges.
        return [IterationWeights(*row) for row in zip(edge.unbind(), bias.unbind(), strict=True)]

    def _signs(self, events: Tensor) -> Tensor:
        """Returns (−1)^detector for each check. The checks that tie the sectors together get +1."""
        bits = self._readout.unexplained(events).index_select(0, self.detector_order)
        return nn.functional.pad(1 - 2 * bits, (0, 0, self._ties, 0), value=1)

    def _initial_state(
        self, syndromes: Tensor, weights: IterationWeights, prior: Tensor | None
    ) -> State:
        signs = self._signs(syndromes)
        shots = signs.shape[1]
        belief = signs.new_zeros(len(weights.bias), shots)
        messages = [signs.new_zeros(*layer.variables.shape, shots) for layer in self._layers()]
        return signs, belief, torch.zeros_like(belief), *messages

    def _beliefs_in(self, state: State) -> Tensor:
        return state[1].index_select(0, self.observed)

    def _learned_rows(self) -> LayerWeights:
        # A subclass's own `weights` is applied again when the decoder runs, so it is skipped here.
        return LayerWeights(**as_arrays(NeuralLayeredBP.weights(self)))

    def _trained(self) -> TrainedLayers:
        for_legs = self._initial.weights.rows(slice(-1, None))
        trained = replace(self._initial, weights=self._learned_rows().then(for_legs), integers={})
        if not self._has_changed_weights():
            return trained
        # Drops `tuned` (the weights used before relay legs or OSD), `later` (extra iterations) and
        # the calibration of the logical gap, because all were fitted to the initial weights.
        return replace(trained, tuned=None, later=None, calibration={})
