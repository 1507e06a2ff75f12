"""Unrolled quaternary BP as a PyTorch module. `NeuralBP4._iterate` has the update rule."""

import os
from dataclasses import replace
from typing import NamedTuple, Self

import scipy.sparse as sp
import torch
from torch import Tensor, nn

from nbp.codes.stabilizer import StabilizerCode
from nbp.decoders.bp.trained_bp4 import with_choices
from nbp.errors import InputError
from nbp.formats.weights.checkpoint import read_trained
from nbp.graph.sharing import share
from nbp.graph.weights import EXTRAS, ON_EDGES, BPWeights
from nbp.neural import losses
from nbp.neural.fused import FusedBP4
from nbp.neural.parity import ParityMatrix, constant
from nbp.neural.readout import CodeReadout
from nbp.neural.setup import Setup, current_setup
from nbp.neural.unrolled import Unrolled, as_arrays, built_in
from nbp.neural.update_rule import (
    RowGroups,
    anticommuting_sums,
    box_plus_others,
    clip_gradient_per_shot,
    commuting_llrs,
    least_of_others,
)
from nbp.neural.weight_sharing import SharedWeights
from nbp.problem import as_code
from nbp.trained import TrainedBP4
from nbp.values import flag, one_of


class IterationWeights(NamedTuple):
    """The weights of one iteration. A last axis of length 1 broadcasts over the shots."""

    variable: Tensor  # (edges, 1), as are check, echo, damping and offset.
    check: Tensor
    echo: Tensor
    damping: Tensor
    offset: Tensor | None  # Only min-sum has offsets.
    channel: Tensor  # (qubits, 1, 1), as are memory and first_channel.
    memory: Tensor
    first_channel: Tensor  # The weight of the prior before the first iteration.


class BP4State(NamedTuple):
    """What BP4 carries from one iteration to the next, in the notation of Miao et al."""

    prior: Tensor  # Λ, (qubits, 3, shots): ln(P(I) / P(ζ)) for ζ = X, Z and Y.
    sign: Tensor  # (−1)^z, (edges, shots), where z is the syndrome bit of the edge's check.
    belief: Tensor  # Γ, (qubits, 3, shots).
    llr: Tensor  # λ, (qubits, 3, shots): the log odds that the error commutes with X, Z and Y.
    message: Tensor  # Δ, (edges, shots), from the checks to the qubits.


@built_in
class NeuralBP4(Unrolled):
    """Quaternary BP with trainable weights on every edge and qubit in every iteration.

    This is the network of Miao et al. A subclass may replace `check_update`, `variable_update`,
    `forward` or the losses, and may have parameters of its own. An argument that is None takes the
    value that `nbp.train` has chosen, or else the value in the code's config, or else the default.

    Args:
        code: The code to decode.
        iterations: The number of BP iterations.
        epsilon0: The prior error rate ε0 that BP starts from.
        w_r: The initial weight of the messages from redundant checks.
        overcomplete: Whether to add redundant checks. The default is True.
        sharing: One parameter for each "edge" (the default), "check" or "orbit".
        extras: Whether to train the echo, damping and memory weights too. The default is False.
        rule: "sum_product" (the default), or "min_sum" with a scale and an offset on each edge.

    Attributes:
        code: The code that it decodes.
        iterations: The number of iterations.
        iteration: The index, from 0, of the iteration that is running.

    Examples:
        >>> import nbp
        >>> network = NeuralBP4(nbp.load_code("toric_L4"), iterations=3)
        >>> network.loss(torch.eye(64)).backward()
    """

    _readout: CodeReadout

    def __init__(
        self,
        code: StabilizerCode,
        *,
        iterations: int | None = None,
        epsilon0: float | None = None,
        w_r: float | None = None,
        overcomplete: bool | None = None,
        sharing: str | None = None,
        extras: bool | None = None,
        rule: str | None = None,
    ) -> None:
        super().__init__()
        self.code = as_code(code)
        setup = current_setup()
        given = setup.initial if isinstance(setup.initial, TrainedBP4) else None
        initial = with_choices(given, code, iterations, epsilon0, w_r, overcomplete, rule)
        extras = setup.extras if extras is None else bool(extras)
        self._build(
            replace(setup, initial=initial, sharing=sharing or setup.sharing, extras=extras)
        )

    def _iterate(self, state: BP4State, w: IterationWeights) -> BP4State:
        """Runs one iteration. With echo = 1 and damping = memory = 0, it is the paper's rule."""
        # Qubits to checks: μ = variable · (λ − echo · Δ)
        llr_on_edges = state.llr.flatten(0, 1).index_select(0, self.edge_pauli)
        mu = w.variable * (llr_on_edges - w.echo * state.message)

        # Checks to qubits: Δ ← check · (−1)^z · ⊞ μ + damping · Δ, with ⊞ over the other edges
        others = self.checks.merge([self.check_update(block) for block in self.checks.split(mu)])
        if w.offset is not None:
            others = torch.copysign(torch.relu(others.abs() - w.offset), others.detach())
        message = w.check * (state.sign * others) + w.damping * state.message

        # Beliefs: Γ ← channel · Λ + memory · Γ + Σ Δ, over the edges that anticommute with ζ
        field = w.channel * state.prior + w.memory * state.belief
        incoming = message.new_zeros(3 * self.code.n, message.shape[1])
        incoming = incoming.index_add(0, self.edge_pauli, message).view(field.shape)
        belief = self.variable_update(field, incoming)

        llr, belief, message = clip_gradient_per_shot(
            self._gradient_limit, commuting_llrs(belief), belief, message
        )
        return BP4State(state.prior, state.sign, belief, llr, message)

    def check_update(self, mu: Tensor) -> Tensor:
        """Returns the message that each edge of a check gets from the check's other edges.

        A subclass may replace this method. In each iteration it is called once for each distinct
        check weight, and `self.iteration` is the index of that iteration.

        Args:
            mu: (checks, weight, shots) log-likelihood ratios, from the qubits to the checks.

        Returns:
            A tensor of the same shape: ⊞ of the other edges, or their signed minimum for min-sum.
            The trained weights and the sign of the syndrome bit are applied afterwards.

        Examples:
            >>> import nbp
            >>> network = NeuralBP4(nbp.load_code("steane"), rule="min_sum")
            >>> network.check_update(torch.tensor([[[3.0], [-1.0], [2.0]]])).flatten()
            tensor([-1.,  2., -1.])
        """
        return least_of_others(mu) if self._is_min_sum else box_plus_others(mu)

    def variable_update(self, field: Tensor, heard: Tensor) -> Tensor:
        """Returns the beliefs Γ of the qubits. A subclass may replace this method.

        Args:
            field: (n, 3, shots) weighted priors of X, Z and Y, plus the weighted previous beliefs.
            heard: The incoming check messages, in the same shape. Entry [i, ζ] is their sum over
                the edges of qubit i that carry the Pauli ζ.

        Returns:
            For each Pauli, its field plus the incoming messages of the other two Paulis.

        Examples:
            >>> import nbp
            >>> heard = torch.tensor([[[1.0], [2.0], [4.0]]])
            >>> NeuralBP4(nbp.load_code("steane")).variable_update(0 * heard, heard).flatten()
            tensor([6., 5., 3.])
        """
        return field + anticommuting_sums(heard)

    def forward(self, syndromes: Tensor) -> Tensor:
        """Runs every iteration.

        Args:
            syndromes: (shots, m) bits.

        Returns:
            The beliefs Γ, (shots, iterations, n, 3). The last axis holds ln(P(I) / P(ζ)) for the
            errors ζ = X, Z and Y, so a negative belief speaks for an error.

        Examples:
            >>> import nbp
            >>> NeuralBP4(nbp.load_code("toric_L4"), iterations=3)(torch.zeros(5, 32)).shape
            torch.Size([5, 3, 32, 3])
        """
        states = self._states(self._input(syndromes, self.code.m, "syndromes"))
        return torch.stack([state.belief for state in states]).permute(3, 0, 1, 2)

    def weights(self) -> dict[str, Tensor]:
        """Returns the weight of every edge and qubit, with shared weights repeated.

        Returns:
            For each kind of weight, a tensor with a row for each iteration and a column for each
            edge or qubit. "channel" has one more row, the first, for the initial beliefs.

        Examples:
            >>> import nbp
            >>> NeuralBP4(nbp.load_code("toric_L4"), iterations=3).weights()["check"].shape
            torch.Size([3, 512])
        """
        return {
            kind: shared(self.offsets.get(kind), self.common.get(kind))
            for kind, shared in self.shared.items()
        }

    def belief_loss(self, beliefs: Tensor, errors: Tensor, kind: str = "sine") -> Tensor:
        """Returns the loss of one iteration's beliefs. A subclass may replace this method.

        Args:
            beliefs: (shots, n, 3).
            errors: (shots, 2n) bits [X | Z].
            kind: "sine" for the paper's soft mod 2, or "parity" for −ln P(the residual error
                commutes), summed over the checks and the logical operators.

        Returns:
            Each shot's loss.

        Examples:
            >>> import nbp
            >>> network = NeuralBP4(nbp.load_code("steane"))
            >>> network.belief_loss(torch.full((1, 7, 3), 30.0), torch.zeros(1, 14)).round()
            tensor([0.])
        """
        one_of(kind, "loss", losses.KINDS)
        signs = self._readout.error_signs(self._input(errors, 2 * self.code.n, "errors"))
        llr = commuting_llrs(beliefs.permute(1, 2, 0))
        return self._readout.loss(llr, signs, kind, self._logical_weight)

    def losses(
        self,
        errors: Tensor,
        kind: str = "sine",
        *,
        fused: bool = False,
        logical_weight: float = 1,
        shot_clip: float = 0,
    ) -> Tensor:
        """Decodes the syndromes of the errors, and returns `belief_loss` after each iteration.

        Args:
            errors: (shots, 2n) bits [X | Z].
            kind: As for `belief_loss`.
            fused: Whether to run the compiled CPU kernel, which has the stock updates.
            logical_weight: The weight of the logical operators in the loss. The checks have 1.
            shot_clip: Limits the L1 norm of each shot's gradient as it flows back through each
                iteration. With 0 the gradient is exact.

        Returns:
            (shots, iterations) losses.

        Examples:
            >>> import nbp
            >>> NeuralBP4(nbp.load_code("steane"), iterations=3).losses(torch.eye(14)).shape
            torch.Size([14, 3])
        """
        one_of(kind, "loss", losses.KINDS)
        bits = self._input(errors, 2 * self.code.n, "errors")
        with self._training_step(shot_clip, logical_weight, trusts_inputs=True):
            if self._replaces("belief_loss") or self._replaced_update() == "forward":
                beliefs = self._beliefs_of_errors(bits.T, fused).unbind(1)
                return torch.stack([self.belief_loss(x, bits.T, kind) for x in beliefs], 1)
            if fused:
                weights = self._kernel_weights()
                return self._kernel.losses(weights, bits.T, kind, logical_weight, shot_clip)
            signs = self._readout.error_signs(bits)
            states = self._states(self._readout.syndromes(bits))
            each = [self._readout.loss(x.llr, signs, kind, logical_weight) for x in states]
            return torch.stack(each, 1)

    def loss(self, errors: Tensor, *, fused: bool = False) -> Tensor:
        """Returns Miao et al.'s loss at each shot's best iteration, averaged over the shots.

        Gradient descent on this loss alone often raises the failure rate, because it needs the
        paper's small clipped steps. `nbp.train` has a recipe that works, and keeps the weights that
        do best on validation shots.

        Args:
            errors: (shots, 2n) bits [X | Z].
            fused: As for `losses`.

        Returns:
            A scalar.

        Examples:
            >>> import nbp
            >>> NeuralBP4(nbp.load_code("steane"), iterations=3).loss(torch.eye(14)).backward()
        """
        return losses.best_iteration(self.losses(errors, fused=fused))

    @classmethod
    def from_checkpoint(
        cls, source: str | os.PathLike[str], *, sharing: str = "edge", extras: bool = False
    ) -> Self:
        """Returns a network whose initial weights are those of a trained decoder.

        Args:
            source: A shipped name, a run's folder or a decoder file.
            sharing: Which edges share a parameter in further training.
            extras: Whether further training changes the echo, damping and memory weights too.

        Returns:
            The network.

        Examples:
            >>> NeuralBP4.from_checkpoint("toric_L4").code
            toric_L4 [[32, 2]]
        """
        trained = read_trained(source)
        if not isinstance(trained, TrainedBP4):
            raise InputError(
                f"the checkpoint is for the circuit {trained.problem}; use NeuralLayeredBP"
            )
        return cls._restored(trained, sharing=sharing, extras=flag(extras, "extras"))

    def _build(self, setup: Setup) -> None:
        initial = setup.initial
        assert isinstance(initial, TrainedBP4)
        graph = initial.graph
        self.code = initial.code
        self.iterations = initial.weights.stages
        self._setup = setup
        self._initial = initial
        self._is_min_sum = initial.weights.offset is not None
        self._readout = CodeReadout(self.code)
        self._kernel = FusedBP4(graph, self._readout.normaliser)

        self.prior = constant(initial.prior)
        self.checks = RowGroups(graph)
        self.edge_check = constant(graph.edge_check)
        self.edge_pauli = constant(graph.edge_fault)  # Each edge's index 3 · qubit + Pauli.
        self.all_checks = ParityMatrix(sp.vstack([sp.identity(self.code.m), graph.redundant]))

        self.common = nn.ParameterDict()
        self.offsets = nn.ParameterDict()
        self.shared = nn.ModuleDict()
        groups = share(self.code, graph, setup.sharing)
        constants = {"prior": self.prior, "edge_port": self.edge_pauli}
        for kind, values in initial.weights.arrays().items():
            is_trained = setup.extras or kind not in EXTRAS
            shared = SharedWeights(
                initial, kind, groups.of(kind) if is_trained else None, setup.for_adam
            )
            self.shared[kind] = shared
            constants |= shared.constants(kind)
            if shared.groups:
                self.offsets[kind] = nn.Parameter(torch.zeros(len(values), shared.groups))
            if shared.classes:
                self.common[kind] = nn.Parameter(torch.zeros(len(values), shared.classes))
        self._set_identity(constants | {"edge_check": self.edge_check})

    def _iteration_weights(self) -> list[IterationWeights]:
        w = self.weights()
        variable, check, echo, damping = (w[kind][..., None].unbind() for kind in ON_EDGES)
        channel, memory = (w[kind][..., None, None].unbind() for kind in ("channel", "memory"))
        offset = w["offset"][..., None].unbind() if "offset" in w else [None] * len(check)
        first = [channel[0]] * len(check)
        rows = zip(variable, check, echo, damping, offset, channel[1:], memory, first, strict=True)
        return [IterationWeights(*row) for row in rows]

    def _initial_state(
        self, syndromes: Tensor, weights: IterationWeights, prior: Tensor | None
    ) -> BP4State:
        sign = (1 - 2 * self.all_checks(syndromes)).index_select(0, self.edge_check)
        prior = (self.prior[..., None] if prior is None else prior).expand(-1, -1, sign.shape[1])
        belief = weights.first_channel * prior
        return BP4State(prior, sign, belief, commuting_llrs(belief), torch.zeros_like(sign))

    def _beliefs_in(self, state: BP4State) -> Tensor:
        return state.belief

    def _beliefs_of_errors(self, errors: Tensor, fused: bool) -> Tensor:
        """Returns what `forward` gives for the errors' syndromes, with its gradient clipped."""
        if fused:
            beliefs = self._kernel.beliefs(self._kernel_weights(), errors, self._gradient_limit)
        else:
            beliefs = self(self._readout.syndromes(errors.T).T)
        return losses.with_clipped_gradient(beliefs, self._gradient_limit)

    def _kernel_weights(self) -> tuple[Tensor, Tensor, Tensor]:
        """Returns the weights in the layout of `unrolled_bp4.Parameters`."""
        self._require_fusable()
        w = self.weights()
        memory = nn.functional.pad(w["memory"], (0, 0, 1, 0))
        field = w["channel"][..., None] * self.prior
        qubit = torch.cat([field, memory[..., None]], -1)
        edge = torch.stack([w[name] for name in ON_EDGES], -1)
        return edge, qubit, w.get("offset", edge.new_zeros(len(edge), 0))

    def _trained(self) -> TrainedBP4:
        # A subclass's own `weights` is applied again when the decoder runs, so it is skipped here.
        weights = BPWeights(**as_arrays(NeuralBP4.weights(self)))
        return replace(self._initial, weights=weights, integers={})
