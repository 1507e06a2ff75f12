"""What `Decoder.to_sinter` returns. Importing this module imports sinter."""

import sinter

from nbp.circuits.error_model import ErrorModel
from nbp.decoders.base import Decoder
from nbp.decoders.for_sinter import SinterMethods
from nbp.problem import ModelProblem
from nbp.user_code import require_importable


class WrappedDecoder(SinterMethods, sinter.Decoder):  # type: ignore[misc]
    """Wraps a decoder as a `sinter.Decoder`.

    If a task has another model, one of nbp's own decoders is built again for that model.
    """

    def __init__(self, decoder: Decoder) -> None:
        self.decoder = decoder

    def __getstate__(self) -> dict[str, object]:
        require_importable(type(self.decoder))
        return dict(vars(self))

    def decoder_for(self, model: ErrorModel) -> Decoder:
        decoder = self.decoder
        task = ModelProblem(model)
        if decoder._origin is None:
            task.require_decodable_by(decoder.problem)
        elif not task.has_noise_of(decoder.problem):
            return decoder._origin.build(task)
        return decoder
