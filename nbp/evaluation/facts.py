"""How tables and plots describe a code or a circuit, from what a result file records of it."""

from dataclasses import dataclass

from nbp.evaluation.statistics import per_round
from nbp.noise import Noise
from nbp.values import Settings


@dataclass(frozen=True)
class Facts:
    """The description of one code or circuit of an evaluation.

    Attributes:
        title: Its name and size.
        noise: The kind of channel, or "circuit".
        channel: The kind of channel with its parameters, such as "biased 1:1:10".
        metadata: The `json_metadata` that identifies its rows in sinter's CSV.
        qubits: The number of qubits of a code; None for a circuit.
        rounds: The number of rounds of a circuit, if it is known.
        observables: The number of observables of a circuit, which must all be predicted correctly.
        has_errors: Whether the physical error of each shot is known, as on a code. Only then can
            exact and degenerate successes be distinguished.
        is_recorded: Whether its shots came from a file.
    """

    title: str
    noise: str
    channel: str
    metadata: Settings
    qubits: int | None
    rounds: int | None
    observables: int
    has_errors: bool
    is_recorded: bool

    @classmethod
    def read(cls, name: str, saved: Settings, noise: Settings) -> "Facts":
        is_circuit = "detectors" in saved
        rounds = saved.get("rounds")
        if is_circuit:
            title = f"{name}, {rounds} rounds" if rounds else name
            shown = ("detectors", "observables", "rounds", "basis")
            metadata = {"circuit": name} | {key: saved.get(key) for key in shown}
        else:
            title = f"{name} [[{saved['n']}, {saved['k']}]]"
            metadata = {"code": name, "n": saved["n"], "k": saved["k"], "noise": noise["kind"]}
            metadata |= {key: value for key, value in noise.items() if key != "kind"}
        return cls(
            title=title,
            noise="circuit" if is_circuit else noise["kind"],
            channel="circuit" if is_circuit else str(Noise.of(noise)),
            metadata=metadata | {"recording": saved.get("recording")},
            qubits=saved.get("n"),
            rounds=rounds,
            observables=saved.get("observables", 1),
            has_errors=not is_circuit,
            is_recorded="recording" in saved,
        )

    def per_round(self, rate: float | None) -> float | None:
        if rate is None or not self.rounds:
            return None
        return per_round(rate, self.rounds, self.observables)
