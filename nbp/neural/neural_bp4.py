"""Unrolled quaternary BP as a PyTorch module. `_unroll` has the equations."""

import os
from collections.abc import Iterator
from dataclasses import replace
from typing import Self

import numpy as np
import scipy.sparse as sp
import torch
from torch import Tensor, nn

from nbp.algebra import pauli
from nbp.codes.stabilizer import StabilizerCode
from nbp.decoders.bp.trained_bp4 import untrained
from nbp.decoders.trained import read_members
from nbp.errors import InputError
from nbp.graph.sharing import share
from nbp.graph.weights import EXTRAS, ON_EDGES, ON_VARIABLES, BPWeights
from nbp.neural import losses
from nbp.neural.fused import FusedLosses
from nbp.neural.unrolled import Objective, Unrolled, as_arrays
from nbp.neural.update_rule import (
    Restrain,
    RowGroups,
    anticommuting_sums,
    box_plus_others,
    commuting_llrs,
    least_of_others,
)
from nbp.noise import DEFAULT_RATE, Noise
from nbp.problem import CodeProblem, Shots, as_code
from nbp.trained import TrainedBP4
from nbp.values import number, one_of

WELL_SHARED = 32  # A weight that so many edges share has a gradient steady enough for full steps.


class NeuralBP4(Unrolled):
    """BP4 on edge lists, with weights for each iteration on edges and qubits (Miao et al.).

    Args:
        code: The code to decode.
        iterations: For this and the next two, None takes the code's own value.
        epsilon0: The prior error rate that BP starts from.
        w_r: The starting weight of the redundant checks.
        overcomplete: Whether to add redundant checks.
        sharing: One weight for each "edge", "check" or "orbit".
        extras: Whether to train the echo, damping and memory weights too.
        rule: "sum_product", or "min_sum" with a scale and an offset on each edge.

    Examples:
        >>> import nbp
        >>> network = NeuralBP4(nbp.load_code("toric_L4"), iterations=3)
        >>> network.loss(torch.eye(64)).backward()
    """

    _updates = ("check_update", "variable_update")

    def __init__(
        self,
        code: StabilizerCode,
        *,
        iterations: int | None = None,
        epsilon0: float | None = None,
        w_r: float | None = None,
        overcomplete: bool = True,
        sharing: str = "edge",
        extras: bool = False,
        rule: str = "sum_product",
        _start: TrainedBP4 | None = None,
    ) -> None:
        super().__init__()
        self.code = as_code(code)
        self._start = _start or _plain(code, iterations, epsilon0, w_r, overcomplete, rule)
        graph = self._start.graph
        self._normaliser = replace(graph, matrix=pauli.sparse_symbols(code.normaliser))
        self._checks = RowGroups(graph)
        self._rows = RowGroups(self._normaliser)
        self._fused: dict[tuple[str, float], FusedLosses] = {}

        self.common = nn.ParameterDict()
        self.offsets = nn.ParameterDict()
        groups = share(code, graph, sharing)
        for kind, start in self._start.weights.arrays().items():
            self._keep(f"start_{kind}", start)
            if extras or kind not in EXTRAS:
                self._keep(f"group_{kind}", groups.of(kind))
                self._keep(f"step_{kind}", np.ones(start.shape[1]))
                size = groups.of(kind).max() + 1
                self.offsets[kind] = nn.Parameter(torch.zeros(len(start), size))
        self._keep("prior", self._start.prior)
        by_weight = np.argsort(self._normaliser.check_weights, kind="stable")
        self._keep("is_logical", by_weight[self._normaliser.check_weights[by_weight] > 0] >= code.m)
        self._keep("edge_port", graph.edge_fault)  # Saved state dicts hold a hash of this name.
        self._keep("edge_check", graph.edge_check)
        self._keep("row_fault", self._normaliser.edge_fault)
        self._keep("row_of_fault", self._normaliser.edge_check)
        sources = sp.vstack([sp.identity(code.m), graph.redundant]).tocoo()
        self._keep("source_check", sources.row)
        self._keep("source_bit", sources.col)
        self._seal()

    @classmethod
    def from_checkpoint(
        cls, source: str | os.PathLike[str], *, sharing: str = "edge", extras: bool = False
    ) -> Self:
        """A module that starts from trained weights.

        Args:
            source: A shipped name, a run's folder or a decoder file.
            sharing: Of the changes from here on.
            extras: Whether those include the echo, damping and memory weights.

        Returns:
            The module.

        Examples:
            >>> NeuralBP4.from_checkpoint("toric_L4").code
            toric_L4 [[32, 2]]
        """
        start = read_members(source, None, False)[0]
        if not isinstance(start, TrainedBP4):
            raise InputError(
                f"the checkpoint is for the circuit {start.problem}; use NeuralLayeredBP"
            )
        return cls(start.code, sharing=sharing, extras=extras, _start=start)

    def _unroll(self, syndromes: Tensor, limit: float = 0) -> Iterator[tuple[Tensor, Tensor]]:
        """Γ and λ after each iteration on (m, shots) syndromes. Shots are on the last axis."""
        w = {kind: weight[..., None] for kind, weight in self.weights().items()}
        prior = self.get_buffer("prior")[..., None]  # Λ, by qubit and Pauli.
        fault = self.get_buffer("edge_port")
        sign = self._edge_signs(syndromes)  # (−1)^z
        belief = (w["channel"][0, :, None] * prior).expand(-1, -1, sign.shape[1])  # Γ
        llr = commuting_llrs(belief).flatten(0, 1)  # λ
        message = torch.zeros_like(sign)  # Δ
        for t in range(len(w["check"])):
            # μ = variable · (λ − echo · Δ)
            mu = w["variable"][t] * (llr.index_select(0, fault) - w["echo"][t] * message)
            # Δ ← check · (−1)^z · ⊞ μ + damping · Δ, with ⊞ over the check's other edges
            others = self._checks.merge(
                [self.check_update(rows) for rows in self._checks.split(mu)]
            )
            if "offset" in w:
                others = torch.copysign(torch.relu(others.abs() - w["offset"][t]), others.detach())
            message = w["check"][t] * (sign * others) + w["damping"][t] * message
            # Γ ← channel · Λ + memory · Γ + Σ Δ, over the edges that anticommute with the Pauli
            field = w["channel"][t + 1, :, None] * prior + w["memory"][t, :, None] * belief
            heard = torch.zeros_like(llr).index_add(0, fault, message).view(belief.shape)
            belief = self.variable_update(field, heard)
            llr = commuting_llrs(belief).flatten(0, 1)
            if limit:
                llr, belief, message = Restrain.apply(limit, llr, belief, message)  # type: ignore[no-untyped-call]
            yield belief, llr

    def check_update(self, mu: Tensor) -> Tensor:
        """What each edge of a check hears from the others. A subclass may replace it.

        Args:
            mu: (checks, weight, shots) messages into the checks of one weight.

        Returns:
            ⊞ of the others, or their signed minimum, before the weights and the syndrome's sign.

        Examples:
            >>> import nbp
            >>> network = NeuralBP4(nbp.load_code("steane"), rule="min_sum")
            >>> network.check_update(torch.tensor([[[3.0], [-1.0], [2.0]]])).flatten()
            tensor([-1.,  2., -1.])
        """
        return box_plus_others(mu) if self._start.weights.offset is None else least_of_others(mu)

    def variable_update(self, field: Tensor, heard: Tensor) -> Tensor:
        """The beliefs Γ. A subclass may replace it.

        Args:
            field: (n, 3, shots) weighted priors of X, Z and Y, with their memory.
            heard: The same shape: the sum of the check messages on the edges of each Pauli.

        Returns:
            For each Pauli, its field plus what the other two have heard.

        Examples:
            >>> import nbp
            >>> heard = torch.tensor([[[1.0], [2.0], [4.0]]])
            >>> NeuralBP4(nbp.load_code("steane")).variable_update(0 * heard, heard).flatten()
            tensor([6., 5., 3.])
        """
        return field + anticommuting_sums(heard)

    def _edge_signs(self, syndromes: Tensor) -> Tensor:
        get = self.get_buffer
        bits = syndromes.new_zeros(self._start.graph.checks, syndromes.shape[1])
        bits.index_add_(0, get("source_check"), syndromes.index_select(0, get("source_bit")))
        return (1 - 2 * (bits % 2)).index_select(0, get("edge_check"))

    def _balance(self) -> None:
        """Suit the parameters to Adam, which moves each by about as much however noisy it is.

        A weight that few edges share takes small steps, beside a parameter common to all checks
        of its weight. The small w_r of redundant checks takes steps in proportion.
        """
        graph = self._start.graph
        w_r = self._start.history.w_r
        by_weight = np.unique(graph.check_weights[graph.edge_check], return_inverse=True)[1]
        for kind, offset in self.offsets.items():
            groups = self.get_buffer(f"group_{kind}").numpy()
            classes = np.zeros_like(groups) if kind in ON_VARIABLES else by_weight
            scale = np.ones(len(groups))
            if kind == "check" and w_r is not None:
                scale[graph.secondary[graph.edge_check]] = w_r
            sizes = np.bincount(groups)
            self._keep(f"step_{kind}", scale * np.sqrt(np.minimum(sizes[groups] / WELL_SHARED, 1)))
            if sizes.mean() < WELL_SHARED:
                self._keep(f"class_{kind}", classes)
                self._keep(f"class_step_{kind}", scale)
                self.common[kind] = nn.Parameter(torch.zeros(len(offset), classes.max() + 1))
        self._seal()

    def weights(self) -> dict[str, Tensor]:
        """Every weight in full.

        Returns:
            A tensor for each kind: one row an iteration, one column an edge or qubit.

        Examples:
            >>> import nbp
            >>> NeuralBP4(nbp.load_code("toric_L4"), iterations=3).weights()["check"].shape
            torch.Size([3, 512])
        """
        get = self.get_buffer
        weights = {kind: get(f"start_{kind}") for kind in self._start.weights.arrays()}
        for kind, offset in self.offsets.items():
            change = offset.index_select(1, get(f"group_{kind}"))
            weights[kind] = torch.addcmul(weights[kind], get(f"step_{kind}"), change)
        for kind, offset in self.common.items():
            change = offset.index_select(1, get(f"class_{kind}"))
            weights[kind] = torch.addcmul(weights[kind], get(f"class_step_{kind}"), change)
        return weights

    def forward(self, syndromes: Tensor) -> Tensor:
        """Run every iteration.

        Args:
            syndromes: (shots, m) bits.

        Returns:
            The beliefs Γ, (shots, iterations, n, 3) for X, Z and Y.

        Examples:
            >>> import nbp
            >>> NeuralBP4(nbp.load_code("toric_L4"), iterations=3)(torch.zeros(5, 32)).shape
            torch.Size([5, 3, 32, 3])
        """
        steps = self._unroll(self._input(syndromes, self.code.m, "syndromes").T)
        return torch.stack([belief for belief, _ in steps]).permute(3, 0, 1, 2)

    def _truth(self, errors: Tensor) -> Tensor:
        """(row edges, shots): 1 where the error anticommutes with the normaliser's entry."""
        x, z = self._input(errors, 2 * self.code.n, "errors").T.chunk(2)
        return torch.stack([z, x, (x + z) % 2], 1).flatten(0, 1)[self.get_buffer("row_fault")]

    def _row_loss(self, llr: Tensor, truth: Tensor, kind: str, logical_weight: float = 1) -> Tensor:
        signed = llr.index_select(0, self.get_buffer("row_fault")) * (1 - 2 * truth)
        rows = torch.cat([losses.row_losses(block, kind) for block in self._rows.split(signed)])
        return (rows * (1 + (logical_weight - 1) * self.get_buffer("is_logical")[:, None])).sum(0)

    def belief_loss(self, beliefs: Tensor, errors: Tensor, kind: str = "sine") -> Tensor:
        """The loss of beliefs from any source.

        Args:
            beliefs: (shots, n, 3).
            errors: (shots, 2n) bits [X | Z].
            kind: "sine" for the paper's soft mod 2, or "parity" for −ln P(a row commutes).

        Returns:
            Each shot's loss.

        Examples:
            >>> import nbp
            >>> network = NeuralBP4(nbp.load_code("steane"))
            >>> network.belief_loss(torch.full((1, 7, 3), 30.0), torch.zeros(1, 14)).round()
            tensor([0.])
        """
        llr = commuting_llrs(beliefs.permute(1, 2, 0)).flatten(0, 1)
        return self._row_loss(llr, self._truth(errors), one_of(kind, "loss", losses.KINDS))

    def losses(
        self,
        errors: Tensor,
        kind: str = "sine",
        *,
        fused: bool = False,
        logical_weight: float = 1,
        shot_clip: float = 0,
    ) -> Tensor:
        """The losses of decoding the errors' syndromes.

        Args:
            errors: (shots, 2n) bits [X | Z].
            kind: As for `belief_loss`.
            fused: Whether to run the compiled CPU kernel, which has the stock updates.
            logical_weight: Of the logicals' rows; the checks' have 1.
            shot_clip: Limits the L1 norm of each shot's gradient as it flows back through each
                iteration; 0 is exact.

        Returns:
            (shots, iterations) losses.

        Examples:
            >>> import nbp
            >>> NeuralBP4(nbp.load_code("steane"), iterations=3).losses(torch.eye(14)).shape
            torch.Size([14, 3])
        """
        one_of(kind, "loss", losses.KINDS)
        if fused:
            return self._fused_losses(errors, kind, logical_weight, shot_clip)
        truth = self._truth(errors)
        flips = truth.new_zeros(self._normaliser.checks, truth.shape[1])
        flips.index_add_(0, self.get_buffer("row_of_fault"), truth)
        steps = self._unroll(flips[: self.code.m] % 2, shot_clip)
        each = [self._row_loss(llr, truth, kind, logical_weight) for _, llr in steps]
        return torch.stack(each, 1)

    def _fused_losses(
        self, errors: Tensor, kind: str, logical_weight: float, shot_clip: float
    ) -> Tensor:
        self._require_fusable()
        key = kind, logical_weight
        if key not in self._fused:
            rows = np.where(np.arange(self._normaliser.checks) < self.code.m, 1, logical_weight)
            self._fused[key] = FusedLosses(
                self._start.graph, self._normaliser, rows, kind == "sine"
            )
        w = self.weights()
        x, z = self._input(errors, 2 * self.code.n, "errors").chunk(2, 1)
        memory = nn.functional.pad(w["memory"], (0, 0, 1, 0))
        field = w["channel"][..., None] * self.get_buffer("prior")
        qubit = torch.cat([field, memory[..., None]], -1)
        edge = torch.stack([w[name] for name in ON_EDGES], -1)
        offset = w.get("offset", edge.new_zeros(len(edge), 0))
        return self._fused[key]((edge, qubit, offset), x + 2 * z, shot_clip)

    def loss(self, errors: Tensor, *, fused: bool = False) -> Tensor:
        """The paper's loss: soft mod 2, at each shot's best iteration, averaged over the batch.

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

    def _shot_losses(self, shots: Shots, objective: Objective) -> Tensor:
        return self.losses(
            torch.tensor(shots.errors),
            objective.loss,
            fused=objective.fused,
            logical_weight=objective.logical_weight,
            shot_clip=objective.shot_clip,
        )

    def _trained(self) -> TrainedBP4:
        return replace(self._start, weights=BPWeights(**as_arrays(self.weights())), integers={})


def _plain(
    code: StabilizerCode,
    iterations: int | None,
    epsilon0: float | None,
    w_r: float | None,
    overcomplete: bool,
    rule: str,
) -> TrainedBP4:
    hints = code.hints
    problem = CodeProblem(code)
    graph = problem.overcomplete_graph() if overcomplete else problem.graph
    if epsilon0 is None:
        epsilon0 = hints.epsilon0 if overcomplete and hints.epsilon0 else DEFAULT_RATE
    w_r = (hints.w_r or 1.0) if w_r is None else number(w_r, "w_r")
    iterations = hints.iterations if iterations is None else iterations
    return untrained(code, graph, Noise(), epsilon0, w_r, iterations, rule)
