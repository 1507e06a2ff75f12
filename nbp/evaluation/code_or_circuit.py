"""What an evaluation decodes: a code or a circuit, at each of its error rates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from nbp.catalog import build_circuit, circuit_config_of
from nbp.circuits.error_model import ErrorModel
from nbp.codes.stabilizer import StabilizerCode
from nbp.errors import InputError
from nbp.evaluation import sizes
from nbp.evaluation.sizes import Size
from nbp.formats.shots.recordings import Recording
from nbp.noise import Noise
from nbp.problem import CodeProblem, ModelProblem, Problem
from nbp.values import Settings

DEFAULT_RATES = (0.02, 0.04, 0.06, 0.08)


@dataclass(frozen=True)
class CodeOrCircuit:
    """A code or circuit to evaluate on, with its decoding problem at each error rate.

    `facts` identify it in a result file, and do not depend on the error rates.
    """

    name: str
    facts: Settings
    problems: Mapping[float | None, Problem]  # By p. The key is None if p is unknown.
    size: Size
    recording: Recording | None = None  # In place of sampled shots.

    def suits(self, built_for: Problem) -> bool:
        """Tells whether a decoder that was built for a problem can decode these shots."""
        return next(iter(self.problems.values())).has_syndromes_of(built_for)


def of_code(code: StabilizerCode, noise: Noise, rates: Sequence[float]) -> CodeOrCircuit:
    problems: dict[float | None, Problem] = {}
    for p in rates:
        noise.at(code, p)
        problems[p] = CodeProblem(code, noise, p)
    size = sizes.of_problem(problems[rates[-1]])
    return CodeOrCircuit(code.name, CodeProblem(code).facts(), problems, size)


def of_model(model: ErrorModel, rates: Sequence[float]) -> CodeOrCircuit:
    """Wraps a model. With `rates`, its named circuit is rebuilt at each rate."""
    if not rates:
        return of_model_at(model, None)
    if named := circuit_config_of(model):
        return of_circuit(named, rates)
    raise InputError(
        f"p= needs a named circuit, but the error probabilities of {model} are fixed; to fit a "
        "threshold from files, list one file for each distance and error rate, and list the "
        "files' error rates in p=[...]"
    )


def of_model_at(model: ErrorModel, p: float | None) -> CodeOrCircuit:
    """Wraps a fixed model. `p` is only a label, and changes no probability."""
    problem = ModelProblem(model)
    return CodeOrCircuit(model.name, problem.facts(), {p: problem}, sizes.of_problem(problem))


def of_circuit(config: Settings, rates: Sequence[float]) -> CodeOrCircuit:
    """Builds the circuit of a config at each of `rates`, or else at the config's own p."""
    if "p" not in config:
        return of_model(build_circuit(config), rates)
    problems: dict[float | None, Problem] = {
        p: ModelProblem(build_circuit({**config, "p": p})) for p in rates or [config["p"]]
    }
    # The circuit is identified by its model at one fixed p, so its facts do not depend on `rates`.
    reference = ModelProblem(build_circuit({**config, "p": 0.001}))
    facts = {**reference.facts(), "basis": str(config.get("basis", "Z")).upper()}
    return CodeOrCircuit(reference.name, facts, problems, sizes.of_circuit(config))


def with_recording(code_or_circuit: CodeOrCircuit, recording: Recording) -> CodeOrCircuit:
    if len(code_or_circuit.problems) > 1:
        raise InputError("with recorded shots, p only sets the decoder's prior; give a single p")
    facts = {**code_or_circuit.facts, "recording": recording.digest()}
    return replace(code_or_circuit, facts=facts, recording=recording)


def with_distinct_names(codes_or_circuits: Sequence[CodeOrCircuit]) -> list[CodeOrCircuit]:
    """Numbers the codes or circuits that share a name, since result files identify them by name."""
    names = [code_or_circuit.name for code_or_circuit in codes_or_circuits]
    return [
        replace(x, name=f"{x.name} {names[: i + 1].count(x.name)}")
        if names.count(x.name) > 1
        else x
        for i, x in enumerate(codes_or_circuits)
    ]
