"""Unrolled quaternary BP as a PyTorch module."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp
import torch
from torch import Tensor, nn

from nbp.algebra import pauli
from nbp.codes.overcomplete import redundant_checks
from nbp.codes.stabilizer import StabilizerCode
from nbp.decoders.base import Decoder
from nbp.decoders.trained import decoder_of
from nbp.decoders.trained_bp4 import untrained
from nbp.errors import InputError
from nbp.graph.sharing import share
from nbp.graph.tanner import TannerGraph
from nbp.graph.weights import EXTRAS, ON_EDGES, BPWeights
from nbp.model import losses
from nbp.model.fused import FusedLosses
from nbp.model.update_rule import (
    Restrain,
    RowGroups,
    anticommuting_sums,
    box_plus_others,
    commuting_llrs,
)
from nbp.noise import Noise
from nbp.trained import TrainedBP4
from nbp.values import Array, one_of

WELL_SHARED = 32  # Edges to a weight, from which its gradient is steady enough for full steps.


class NeuralBP4(nn.Module):
    """BP4 on edge lists, with weights for each iteration on edges and qubits.

    Settings left as None come from the code's config. `sharing` is "edge", "check" or "orbit".
    `extras` also trains the echo, damping and memory weights. Each weight is its starting value
    plus a parameter that starts at zero. Errors are (shots, 2n) bits [X | Z].

    >>> import nbp
    >>> model = NeuralBP4(nbp.load_code("toric_L4"), iterations=3)
    >>> model(torch.zeros(5, 32)).shape
    torch.Size([5, 3, 32, 3])
    >>> model.loss(torch.eye(64)).backward()
    """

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
        _start: TrainedBP4 | None = None,
    ) -> None:
        super().__init__()
        if _start is None:
            hints = code.hints
            graph = TannerGraph.from_code(code, redundant_checks(code) if overcomplete else None)
            epsilon0 = ((overcomplete and hints.epsilon0) or 0.1) if epsilon0 is None else epsilon0
            w_r = (hints.w_r or 1.0) if w_r is None else w_r
            iterations = hints.iterations if iterations is None else iterations
            _start = untrained(code, graph, Noise(), epsilon0, w_r, iterations)
        self.code, self._start = code, _start
        graph, groups = _start.graph, share(code, _start.graph, sharing)
        self._normaliser = replace(graph, matrix=pauli.sparse_symbols(code.normaliser))
        self._checks, self._rows = RowGroups(graph), RowGroups(self._normaliser)
        self._fused: dict[tuple[str, float], FusedLosses] = {}
        self.common = nn.ParameterDict()
        self.offsets = nn.ParameterDict()
        for kind, start in _start.weights.arrays().items():
            self._keep(f"start_{kind}", start)
            if extras or kind not in EXTRAS:
                self._keep(f"group_{kind}", groups.of(kind))
                self._keep(f"step_{kind}", np.ones(start.shape[1]))
                self.offsets[kind] = nn.Parameter(
                    torch.zeros(len(start), groups.of(kind).max() + 1)
                )
        self._keep("prior", _start.prior)
        by_weight = np.argsort(self._normaliser.check_weights, kind="stable")
        self._keep("is_logical", by_weight[self._normaliser.check_weights[by_weight] > 0] >= code.m)
        self._keep("edge_port", graph.edge_port)
        self._keep("edge_check", graph.edge_check)
        self._keep("row_port", self._normaliser.edge_port)
        self._keep("row_of_port", self._normaliser.edge_check)
        sources = sp.vstack([sp.identity(code.m), graph.redundant]).tocoo()
        self._keep("source_check", sources.row)
        self._keep("source_bit", sources.col)

    def _balance(self) -> None:
        """Suit the parameters to Adam, which moves each by about as much however noisy it is.

        A weight that few edges share takes small steps, beside a parameter common to all checks
        of its weight. The small w_r of redundant checks takes steps in proportion.
        """
        graph, w_r = (
            self._start.graph,
            1.0 if self._start.history.w_r is None else self._start.history.w_r,
        )
        by_weight = np.unique(graph.check_weights[graph.edge_check], return_inverse=True)[1]
        for kind, offset in self.offsets.items():
            groups = self.get_buffer(f"group_{kind}").numpy()
            classes = by_weight if kind in ON_EDGES else np.zeros_like(groups)
            scale = np.ones(len(groups))
            if kind == "check" and w_r != 1:
                scale[graph.secondary[graph.edge_check]] = w_r
            self._keep(
                f"step_{kind}",
                scale * np.sqrt(np.minimum(np.bincount(groups)[groups] / WELL_SHARED, 1)),
            )
            if np.bincount(groups).mean() < WELL_SHARED:
                self._keep(f"class_{kind}", classes)
                self._keep(f"class_step_{kind}", scale)
                self.common[kind] = nn.Parameter(torch.zeros(len(offset), classes.max() + 1))

    def _keep(self, name: str, array: Array) -> None:
        kind = torch.float32 if array.dtype.kind == "f" else torch.int64
        self.register_buffer(name, torch.tensor(array, dtype=kind), persistent=False)

    def weights(self) -> dict[str, Tensor]:
        """Every weight in full, by kind: one row an iteration, one column an edge or qubit."""
        get = self.get_buffer
        weights = {kind: get(f"start_{kind}") for kind in self._start.weights.arrays()}
        for kind, offset in self.offsets.items():
            change = offset.index_select(1, get(f"group_{kind}"))
            weights[kind] = torch.addcmul(weights[kind], get(f"step_{kind}"), change)
        for kind, offset in self.common.items():
            change = offset.index_select(1, get(f"class_{kind}"))
            weights[kind] = torch.addcmul(weights[kind], get(f"class_step_{kind}"), change)
        return weights

    def _unroll(self, syndromes: Tensor, limit: float = 0) -> Iterator[tuple[Tensor, Tensor]]:
        """Γ and λ, as (ports, shots), after each iteration on (m, shots) syndromes."""
        get, shots = self.get_buffer, syndromes.shape[1]
        w = {kind: weight[..., None] for kind, weight in self.weights().items()}
        prior, port = get("prior")[..., None], get("edge_port")
        bits = syndromes.new_zeros(self._start.graph.checks, shots)
        bits.index_add_(0, get("source_check"), syndromes.index_select(0, get("source_bit")))
        sign = (1 - 2 * (bits % 2)).index_select(0, get("edge_check"))
        belief = (w["channel"][0, :, None] * prior).expand(-1, -1, shots)
        llr, message = commuting_llrs(belief).flatten(0, 1), torch.zeros_like(sign)
        extras = "echo" in self.offsets or bool(self._start.weights.extras())
        for t in range(len(w["check"])):
            own = w["echo"][t] * message if extras else message
            mu = w["variable"][t] * (llr.index_select(0, port) - own)
            new = self._checks.merge([box_plus_others(block) for block in self._checks.split(mu)])
            new, field = w["check"][t] * (sign * new), w["channel"][t + 1, :, None] * prior
            if extras:
                new, field = (
                    new + w["damping"][t] * message,
                    field + w["memory"][t, :, None] * belief,
                )
            heard = torch.zeros_like(llr).index_add(0, port, new).view(self.code.n, 3, shots)
            belief, message = field + anticommuting_sums(heard), new
            llr = commuting_llrs(belief).flatten(0, 1)
            if limit:
                llr, belief, message = Restrain.apply(limit, llr, belief, message)  # type: ignore[no-untyped-call]
            yield belief, llr

    def _input(self, bits: Tensor, width: int, what: str) -> Tensor:
        prior = self.get_buffer("prior")
        bits = torch.as_tensor(bits).to(prior.device, prior.dtype)
        if bits.ndim != 2 or bits.shape[1] != width:
            raise InputError(f"{what}: expected shape (shots, {width}), got {tuple(bits.shape)}")
        if not bits.is_meta and len(wrong := bits[(bits != 0) & (bits != 1)]):
            raise InputError(f"{what}: expected values 0 and 1, got {float(wrong[0]):g}")
        return bits

    def forward(self, syndromes: Tensor) -> Tensor:
        """Γ after each iteration, (shots, iterations, n, 3) for X, Z, Y, from (shots, m) bits."""
        steps = self._unroll(self._input(syndromes, self.code.m, "syndromes").T)
        return torch.stack([belief for belief, _ in steps]).permute(3, 0, 1, 2)

    def _truth(self, errors: Tensor) -> Tensor:
        """(row edges, shots): 1 where the error anticommutes with the normaliser's entry."""
        x, z = self._input(errors, 2 * self.code.n, "errors").T.chunk(2)
        return torch.stack([z, x, (x + z) % 2], 1).flatten(0, 1)[self.get_buffer("row_port")]

    def _row_loss(self, llr: Tensor, truth: Tensor, kind: str, logical_weight: float = 1) -> Tensor:
        signed = llr.index_select(0, self.get_buffer("row_port")) * (1 - 2 * truth)
        rows = torch.cat([losses.row_losses(block, kind) for block in self._rows.split(signed)])
        return (rows * (1 + (logical_weight - 1) * self.get_buffer("is_logical")[:, None])).sum(0)

    def belief_loss(self, beliefs: Tensor, errors: Tensor, kind: str = "sine") -> Tensor:
        """Each shot's loss for (shots, n, 3) beliefs; `kind` is "sine" or "parity"."""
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
        """(shots, iterations) losses of decoding the errors' syndromes.

        `fused` runs the compiled CPU kernel, which has the stock update rule. `logical_weight`
        scales the logicals' rows. `shot_clip` limits the L1 norm of each shot's gradient as it
        flows back through each iteration; 0 is exact.
        """
        one_of(kind, "loss", losses.KINDS)
        if fused:
            return self._fused_losses(errors, kind, logical_weight, shot_clip)
        truth = self._truth(errors)
        flips = truth.new_zeros(self._normaliser.checks, truth.shape[1])
        flips.index_add_(0, self.get_buffer("row_of_port"), truth)
        steps = self._unroll(flips[: self.code.m] % 2, shot_clip)
        return torch.stack(
            [self._row_loss(llr, truth, kind, logical_weight) for _, llr in steps], 1
        )

    def _fused_losses(
        self, errors: Tensor, kind: str, logical_weight: float, shot_clip: float
    ) -> Tensor:
        prior, w = self.get_buffer("prior"), self.weights()
        if prior.device.type != "cpu" or prior.dtype != torch.float32:
            raise InputError(
                f"the fused kernel takes float32 on the CPU, got {prior.dtype} on {prior.device}"
            )
        if (key := (kind, logical_weight)) not in self._fused:
            rows = np.where(np.arange(self._normaliser.checks) < self.code.m, 1, logical_weight)
            self._fused[key] = FusedLosses(
                self._start.graph, self._normaliser, rows, kind == "sine"
            )
        x, z = self._input(errors, 2 * self.code.n, "errors").chunk(2, 1)
        memory = nn.functional.pad(w["memory"], (0, 0, 1, 0))
        qubit = torch.cat([w["channel"][..., None] * prior, memory[..., None]], -1)
        edge = torch.stack([w[name] for name in ON_EDGES], -1)
        return self._fused[key](edge, qubit, x + 2 * z, shot_clip)

    def loss(self, errors: Tensor, *, fused: bool = False) -> Tensor:
        """The paper's loss: soft mod 2, at each shot's best iteration, averaged over the batch."""
        return losses.best_iteration(self.losses(errors, fused=fused))

    def _trained(self) -> TrainedBP4:
        with torch.no_grad():
            arrays = {kind: w.float().cpu().numpy().copy() for kind, w in self.weights().items()}
        return replace(self._start, weights=BPWeights(**arrays), integers={})

    def to_decoder(self, preset: str = "fast") -> Decoder:
        """The present weights on the compiled kernel."""
        return decoder_of([self._trained()], preset)
