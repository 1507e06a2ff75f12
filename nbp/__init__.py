"""Neural belief-propagation decoders for quantum LDPC codes.

The names in `__all__` are the public interface. Each is imported on first use, so decoding never
loads torch and `nbp --help` loads nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from nbp.catalog import load_code
    from nbp.codes.stabilizer import StabilizerCode
    from nbp.decoders.base import Decoder, DecodeResult
    from nbp.decoders.registry import make_decoder
    from nbp.decoders.trained import load_decoder
    from nbp.formats.code_files import read_code
    from nbp.model.neural_bp4 import NeuralBP4

__version__ = "0.1.0"
__all__ = [
    "DecodeResult",
    "Decoder",
    "NeuralBP4",
    "StabilizerCode",
    "load_code",
    "load_decoder",
    "make_decoder",
    "read_code",
]

_HOMES = {
    "DecodeResult": "decoders.base",
    "Decoder": "decoders.base",
    "NeuralBP4": "model.neural_bp4",
    "StabilizerCode": "codes.stabilizer",
    "load_code": "catalog",
    "load_decoder": "decoders.trained",
    "make_decoder": "decoders.registry",
    "read_code": "formats.code_files",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'nbp' has no attribute {name!r}")
    return getattr(import_module(f"nbp.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
