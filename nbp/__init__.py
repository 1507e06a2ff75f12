"""Neural belief-propagation decoders for quantum LDPC codes.

The names in `__all__` are the public interface. Each is imported on first use, so decoding never
loads torch and `nbp --help` loads nothing.
"""

import sys
import warnings
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from nbp.auditing import AuditReport, audit
    from nbp.catalog import load_circuit, load_code
    from nbp.circuits.error_model import ErrorModel
    from nbp.codes.stabilizer import StabilizerCode
    from nbp.decoders.base import Decoder, DecodeResult, Prediction, Stream
    from nbp.decoders.registry import make_decoder
    from nbp.errors import InputError
    from nbp.evaluation.api import evaluate
    from nbp.evaluation.evaluation import Evaluation, load_results
    from nbp.evaluation.threshold import Threshold
    from nbp.exporting.api import Export, export
    from nbp.formats.codes.code_files import read_code
    from nbp.loading import load_decoder
    from nbp.neural.neural_bp4 import NeuralBP4
    from nbp.neural.neural_layered import NeuralLayeredBP
    from nbp.sinter_plugin import sinter_decoders
    from nbp.training.api import train
    from nbp.training.result import TrainingRun

__version__ = "0.2.0"
__all__ = [
    "AuditReport",
    "DecodeResult",
    "Decoder",
    "ErrorModel",
    "Evaluation",
    "Export",
    "InputError",
    "NeuralBP4",
    "NeuralLayeredBP",
    "Prediction",
    "StabilizerCode",
    "Stream",
    "Threshold",
    "TrainingRun",
    "audit",
    "evaluate",
    "export",
    "load_circuit",
    "load_code",
    "load_decoder",
    "load_results",
    "make_decoder",
    "read_code",
    "sinter_decoders",
    "train",
]

_HOMES = {
    "AuditReport": "auditing",
    "DecodeResult": "decoders.base",
    "Decoder": "decoders.base",
    "ErrorModel": "circuits.error_model",
    "Evaluation": "evaluation.evaluation",
    "Export": "exporting.api",
    "InputError": "errors",
    "NeuralBP4": "neural.neural_bp4",
    "NeuralLayeredBP": "neural.neural_layered",
    "Prediction": "decoders.base",
    "StabilizerCode": "codes.stabilizer",
    "Stream": "decoders.base",
    "Threshold": "evaluation.threshold",
    "TrainingRun": "training.result",
    "audit": "auditing",
    "evaluate": "evaluation.api",
    "export": "exporting.api",
    "load_circuit": "catalog",
    "load_code": "catalog",
    "load_decoder": "loading",
    "load_results": "evaluation.evaluation",
    "make_decoder": "decoders.registry",
    "read_code": "formats.codes.code_files",
    "sinter_decoders": "sinter_plugin",
    "train": "training.api",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'nbp' has no attribute {name!r}")
    module = f"nbp.{_HOMES[name]}"
    if module not in sys.modules:
        with warnings.catch_warnings():  # torch and SciPy add filters when they are imported.
            import_module(module)
    return getattr(import_module(module), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
