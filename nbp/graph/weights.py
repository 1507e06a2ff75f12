"""The weights of unrolled BP."""

from dataclasses import dataclass, replace

import numpy as np

from nbp.errors import InputError
from nbp.graph.tanner import TannerGraph
from nbp.values import Array, one_of

# Each kind of weight, with its value in plain BP. Kernels expect the edge kinds in this order.
ON_EDGES = {"variable": 1.0, "check": 1.0, "echo": 1.0, "damping": 0.0}
ON_VARIABLES = {"channel": 1.0, "memory": 0.0}
PLAIN = ON_EDGES | ON_VARIABLES
EXTRAS = ("echo", "damping", "memory")
RULES = ("sum_product", "min_sum")
MIN_SUM_SCALE = 0.75  # The minimum overestimates the magnitude of the box-plus sum ⊞.
MIN_SUM_OFFSET = 0.25


@dataclass(frozen=True, eq=False)
class BPWeights:
    """Float32 weights with a row for each iteration. Further iterations repeat the last row.

    μ = variable · (λ(Γ) − echo · Δ)
    Δ ← check · (±⊞ μ) + damping · Δ
    Γ ← channel · Λ + memory · Γ + Σ Δ

    Λ is the prior, Γ the belief, μ a variable-to-check and Δ a check-to-variable message. λ(Γ) is
    the log-likelihood ratio that the error commutes with the edge's Pauli. `stages` is the number
    of iterations that have their own row.

    `channel` has an extra first row, for the initial Γ = channel · Λ. With an `offset` the rule
    is normalised and offset min-sum: ⊞ μ has the magnitude max(min |μ| − offset, 0).
    """

    variable: Array
    check: Array
    echo: Array
    damping: Array
    channel: Array
    memory: Array
    offset: Array | None = None

    @classmethod
    def plain(
        cls, graph: TannerGraph, stages: int = 1, w_r: float = 1.0, rule: str = "sum_product"
    ) -> "BPWeights":
        """The weights of plain BP, with redundant checks' messages scaled by `w_r`."""
        arrays = {
            kind: np.full(shape, PLAIN[kind], np.float32)
            for kind, shape in shapes(graph, stages).items()
        }
        if w_r != 1:
            arrays["check"][:, graph.secondary[graph.edge_check]] = w_r
        if one_of(rule, "rule", RULES) == "min_sum":
            arrays["offset"] = np.zeros((stages, graph.edges), np.float32)
            arrays["check"] *= MIN_SUM_SCALE
        return cls(**arrays)

    @property
    def rule(self) -> str:
        return "sum_product" if self.offset is None else "min_sum"

    @property
    def stages(self) -> int:
        return len(self.check)

    def as_min_sum(self) -> "BPWeights":
        """Returns initial weights for training min-sum: these weights, with an offset added."""
        if self.offset is not None:
            return self
        return replace(self, offset=np.full_like(self.check, MIN_SUM_OFFSET))

    def arrays(self) -> dict[str, Array]:
        return {kind: values for kind, values in vars(self).items() if values is not None}

    def extras(self) -> list[str]:
        """Returns the kinds of weight that are in use here but absent from Miao et al.'s rule."""
        return [kind for kind in EXTRAS if (getattr(self, kind) != PLAIN[kind]).any()]

    def require_fit(self, graph: TannerGraph) -> None:
        expected = shapes(graph, max(self.stages, 1))
        for kind, array in self.arrays().items():
            shape = expected["check" if kind == "offset" else kind]
            if array.shape != shape:
                raise InputError(f"{kind} weights: expected shape {shape}, got {array.shape}")
            if not np.isfinite(array).all():
                raise InputError(f"{kind} weights: expected finite values, got NaN or infinity")


def shapes(graph: TannerGraph, stages: int) -> dict[str, tuple[int, int]]:
    on_edges = dict.fromkeys(ON_EDGES, (stages, graph.edges))
    return on_edges | {
        "channel": (stages + 1, graph.variables),
        "memory": (stages, graph.variables),
    }
