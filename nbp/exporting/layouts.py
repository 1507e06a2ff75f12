"""The formats that each kind of weights can be exported in."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import stim

from nbp.circuits.error_model import ErrorModel
from nbp.errors import InputError
from nbp.exporting import onnx_bp4, onnx_layers, paper
from nbp.formats.weights import decoder_file
from nbp.graph.merging import Merged
from nbp.trained import Trained, TrainedBP4, TrainedLayers

FORMATS = ("safetensors", "npz", "onnx", "paper", "dem")


class Exported(NamedTuple):
    files: dict[Path, str | bytes]
    notes: list[str]  # For the user.


Exporter = Callable[[Any, Path], Exported]


def _one_file(dumps: Callable[[Any], bytes]) -> Exporter:
    return lambda trained, out: Exported({out: dumps(trained)}, [])


def _onnx_bp4(trained: TrainedBP4, out: Path) -> Exported:
    note = "The ONNX graph uses float32, so it differs from the integer decoder on a few shots."
    return Exported({out: onnx_bp4.dumps(trained)}, [note] * (trained.arithmetic is not None))


def _paper(trained: TrainedBP4, out: Path) -> Exported:
    note = f"The files do not record the prior, ε0 = {paper.epsilon0_of(trained):.6g}."
    notes = [note]
    if not trained.restarts.is_empty:
        notes.append("The paper's decoder has no restarts, so the files hold the preset one_pass.")
    return Exported({out / name: x for name, x in paper.export_files(trained).items()}, notes)


def _with_separators(trained: TrainedLayers) -> stim.DetectorErrorModel:
    """Returns the detector error model with the learned priors.

    If the model comes from a circuit, its errors are decomposed with the ^ separators that matching
    decoders need.
    """
    problem = trained.problem
    dem = None if problem.circuit is None else problem.decomposed_dem()
    if dem is None or trained.priors is None:
        return trained.learned_problem.dem if dem is None else dem
    # The decomposed model may list several errors that flip the same detectors and observables,
    # each with a different decomposition.
    split = ErrorModel(dem)
    merged = Merged.of(split.errors.symptoms, split.num_detectors, split.priors)
    probabilities = problem.factored.merged.chances(trained.priors)
    return split.with_priors(merged.shared_out(probabilities, split.priors)).dem


def _dem(trained: TrainedLayers, out: Path) -> Exported:
    notes = ["No priors were learned, so the file has the original priors."] * (
        trained.priors is None
    )
    return Exported({out: f"{_with_separators(trained)}\n"}, notes)


_FOR_ALL = {"safetensors": _one_file(decoder_file.dumps), "npz": _one_file(decoder_file.dumps_npz)}
_EXPORTERS: dict[str, dict[str, Exporter]] = {
    "bp4": {**_FOR_ALL, "onnx": _onnx_bp4, "paper": _paper},
    "layered": {**_FOR_ALL, "onnx": _one_file(onnx_layers.dumps), "dem": _dem},
}


def exported(trained: Trained, layout: str, out: Path) -> Exported:
    """Returns the contents of the files to write at `out`, in the format `layout` of `FORMATS`."""
    if layout not in _EXPORTERS[trained.kind]:
        kind = "circuits" if layout == "dem" else "codes"
        raise InputError(
            f"format={layout} is for {kind}, and this checkpoint is for {trained.problem}"
        )
    return _EXPORTERS[trained.kind][layout](trained, out)
