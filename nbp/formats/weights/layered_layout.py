"""Converts a trained layered min-sum decoder to and from the arrays of a decoder file.

The file includes the detector error model that the decoder is for.
"""

import zlib
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import stim

from nbp.circuits.error_model import ErrorModel
from nbp.circuits.stim_text import MAX_BYTES, exact_text, parse
from nbp.errors import InputError
from nbp.graph import calibration
from nbp.graph.classes import PLAIN, LayerWeights
from nbp.problem import ModelProblem
from nbp.trained import LATER, TUNED, TrainedLayers
from nbp.values import Array, as_probabilities, whole

KEY = "model"
NAMES = {"model.dem", "model.circuit", "classes.edges", "classes.variables", "priors"}
NAMES |= {f"calibration.{preset}" for preset in calibration.PRESETS}


@dataclass(frozen=True)
class About:
    name: str
    detectors: int
    errors: int
    observables: int
    rounds: int | None
    calibration_revision: int | None = None


def about(trained: TrainedLayers) -> About:
    model = trained.problem.source
    sizes = model.num_detectors, model.num_errors, model.num_observables
    revision = trained.calibration_revision if trained.calibration else None
    return About(model.name, *sizes, model.rounds, revision)


@lru_cache(maxsize=2)  # Training saves one model many times.
def _texts(model: ErrorModel) -> dict[str, Array]:
    texts = {"model.dem": str(model.dem)}
    if model.circuit is not None:
        texts["model.circuit"] = exact_text(model.circuit)
    return {key: np.frombuffer(zlib.compress(x.encode()), np.uint8) for key, x in texts.items()}


def _text(packed: Array) -> str:
    stream = zlib.decompressobj()
    content = stream.decompress(packed.tobytes(), MAX_BYTES)
    if not stream.eof:
        raise InputError("the stored error model is cut off, or too large")
    return content.decode()


def arrays(trained: TrainedLayers) -> dict[str, Array]:
    result = dict(_texts(trained.problem.source))
    result["classes.edges"] = np.ascontiguousarray(trained.edge_keys, np.int64)
    result["classes.variables"] = np.ascontiguousarray(trained.variable_keys, np.int64)
    if trained.priors is not None:
        result["priors"] = np.ascontiguousarray(trained.priors, np.float64)
    for preset, table in trained.calibration.items():
        result[f"calibration.{preset}"] = np.ascontiguousarray(table, np.float32)
    return result


def build(known: About, arrays: dict[str, Array]) -> TrainedLayers:
    circuit = None
    if "model.circuit" in arrays:
        circuit = parse(stim.Circuit, _text(arrays["model.circuit"]))
    model = ErrorModel(
        parse(stim.DetectorErrorModel, _text(arrays["model.dem"])),
        name=str(known.name),
        circuit=circuit,
        rounds=None if known.rounds is None else whole(known.rounds, "rounds", 1),
    )
    if circuit is not None and (circuit.num_detectors, circuit.num_observables) != (
        model.num_detectors,
        model.num_observables,
    ):
        raise InputError("the circuit does not match the error model")
    edge_keys = arrays["classes.edges"].astype(np.int64).ravel()
    variable_keys = arrays["classes.variables"].astype(np.int64).ravel()

    def weight_set(prefix: str, fewest_rows: int) -> LayerWeights:
        named = {kind: arrays[f"weights.{prefix}{kind}"].astype(np.float32) for kind in PLAIN}
        weights = LayerWeights(**named)
        weights.require_fit(len(edge_keys), len(variable_keys), fewest_rows)
        weights.require_in_range(prefix)
        return weights

    priors = None
    if "priors" in arrays:
        priors = as_probabilities(arrays["priors"], "priors").astype(np.float64)
        if priors.shape != (model.num_errors,):
            raise InputError("the priors do not match the error model")
    tables = {
        preset: arrays[name].astype(np.float32)
        for preset in calibration.PRESETS
        if (name := f"calibration.{preset}") in arrays
    }
    if any(x.shape != calibration.SHAPE or not np.isfinite(x).all() for x in tables.values()):
        raise InputError(
            f"each calibration table must have the shape {calibration.SHAPE} and finite values"
        )
    if known.calibration_revision is not None:
        whole(known.calibration_revision, "calibration_revision", 1)
    return TrainedLayers(
        problem=ModelProblem(model),
        weights=weight_set("", 2),
        edge_keys=edge_keys,
        variable_keys=variable_keys,
        tuned=weight_set(TUNED, 2) if f"weights.{TUNED}check" in arrays else None,
        later=weight_set(LATER, 1) if f"weights.{LATER}check" in arrays else None,
        priors=priors,
        calibration=tables,
        calibration_revision=known.calibration_revision,
    )
