"""The settings of the restarts and relay runs that follow a pass of trained BP4."""

from dataclasses import asdict, dataclass, fields

from nbp.values import Settings, number, whole


@dataclass(frozen=True)
class RestartPlan:
    """How the preset `fast` decodes a shot again if BP's first pass was slow or did not converge.

    Attributes:
        restarts: The maximum number of further passes of trained BP on one shot.
        solutions: A restarted shot stops once so many of its passes have converged.
        patience: A first pass that converges within this many iterations is accepted at once. With
            None, every first pass that converges is accepted.
        perturbation: A restart multiplies each qubit's prior log-likelihood ratios by a random
            factor. This is the standard deviation of the factor's logarithm.
        relay_runs: The maximum number of runs of untrained relay BP after the restarts. Each run
            that converges also counts towards `solutions`.
    """

    restarts: int = 0
    solutions: int = 1
    patience: int | None = None
    perturbation: float = 0.2
    relay_runs: int = 0

    def __post_init__(self) -> None:
        whole(self.restarts, "restarts", 0, 1000)
        whole(self.solutions, "solutions", 1)
        whole(self.relay_runs, "relay_runs", 0, 1000)
        number(self.perturbation, "perturbation", 0, 2)
        if self.patience is not None:
            whole(self.patience, "patience")

    @property
    def is_empty(self) -> bool:
        return not self.restarts and not self.relay_runs

    def entries(self) -> Settings:
        """Returns the settings for a decoder file or a result file; {} if the plan is empty."""
        return {} if self.is_empty else asdict(self)

    def __str__(self) -> str:
        counts = {"restart": self.restarts, "relay run": self.relay_runs}
        steps = " and ".join(
            f"{count} {name}{'s' * (count > 1)}" for name, count in counts.items() if count
        )
        when = "does not converge"
        if self.patience is not None and self.solutions > 1:
            when = f"takes over {self.patience} iterations"
        return f"up to {steps} when BP {when}" if steps else "none"


RESTART_KEYS = tuple(field.name for field in fields(RestartPlan))
