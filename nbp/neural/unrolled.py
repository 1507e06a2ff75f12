"""What the trainable modules share: parameters as changes to a start, and the way to a decoder."""

import hashlib
import os
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from nbp.decoders.base import Decoder
from nbp.decoders.trained import decoder_of
from nbp.errors import InputError
from nbp.formats import atomic
from nbp.formats.weights import decoder_file
from nbp.problem import Shots
from nbp.trained import Trained
from nbp.values import Array, as_array, flag

IDENTITY = "identity"  # The state dict's key for what the parameters are changes to.


@dataclass(frozen=True)
class Objective:
    """How a training step scores its shots. conf/recipe explains each."""

    loss: str
    logical_weight: float
    shot_clip: float
    fused: bool
    gate: bool = False


class Unrolled(nn.Module, ABC):
    """Each weight is its starting value plus parameters that start at zero."""

    offsets: nn.ParameterDict
    _updates: tuple[str, ...]  # The methods that a subclass may replace.

    @abstractmethod
    def _trained(self) -> Trained: ...

    @abstractmethod
    def _shot_losses(self, shots: Shots, objective: Objective) -> Tensor:
        """(shots, iterations)."""

    def _one_pass(self) -> Decoder:
        """The present weights and nothing after them. It is made at every training step."""
        return self.to_decoder()

    def _balance(self) -> None:
        """Suit the parameters to Adam."""

    def _keep(self, name: str, array: Array) -> None:
        kind = torch.float32 if array.dtype.kind == "f" else torch.int64
        self.register_buffer(name, torch.tensor(array, dtype=kind), persistent=False)

    def _seal(self) -> None:
        """Note all that gives the parameters their meaning, for state dicts to carry."""
        digest = hashlib.sha256()
        for name, buffer in sorted(self.named_buffers()):
            # Another choice of logicals changes the loss, but not the decoder.
            if name.startswith(("start_", "group_", "step_", "class_", "edge_", "prior")):
                digest.update(name.encode() + buffer.numpy().tobytes())
        self.register_buffer(IDENTITY, torch.tensor(list(digest.digest()[:16])))

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *rest: Any) -> None:
        own = self.get_buffer(IDENTITY)
        given = state.setdefault(prefix + IDENTITY, own)  # Those of nbp 0.1 have none.
        if given.shape != own.shape or (given.to(own.device) - own).abs().max() > 0.25:
            raise InputError(
                "the state dict is of a module with another start: another code or circuit, "
                "prior, sharing or checkpoint; build the module as it was, or use from_checkpoint"
            )
        state[prefix + IDENTITY] = own
        super()._load_from_state_dict(state, prefix, *rest)

    def _input(self, bits: Any, width: int, what: str) -> Tensor:
        prior = self.get_buffer("prior")
        if not isinstance(bits, Tensor):
            bits = torch.tensor(as_array(bits, what))
        tensor: Tensor = bits.to_dense().to(prior.device, prior.dtype)
        if tensor.ndim != 2 or tensor.shape[1] != width:
            raise InputError(f"{what}: expected shape (shots, {width}), got {tuple(tensor.shape)}")
        if not tensor.is_meta and len(wrong := tensor[(tensor != 0) & (tensor != 1)]):
            raise InputError(f"{what}: expected values 0 and 1, got {float(wrong[0]):g}")
        return tensor

    def _require_stock(self, what: str) -> None:
        """Compiled code knows nothing of a subclass's own update."""
        for name in self._updates:
            if not getattr(self, name).__module__.startswith("nbp.neural."):
                raise InputError(
                    f"{what} has the stock {name}, and {type(self).__name__} replaces it; "
                    "call the module itself for its beliefs, and save its state dict"
                )

    def _require_fusable(self) -> None:
        self._require_stock("the fused kernel")
        prior = self.get_buffer("prior")
        if prior.device.type != "cpu" or prior.dtype != torch.float32:
            raise InputError(
                f"the fused kernel takes float32 on the CPU, got {prior.dtype} on {prior.device}"
            )

    def to_decoder(self, preset: str = "fast") -> Decoder:
        """The present weights on the compiled kernel.

        Args:
            preset: "fast" or "accurate".

        Returns:
            A decoder that later training does not change.

        Examples:
            >>> import nbp
            >>> nbp.NeuralBP4(nbp.load_code("toric_L4")).to_decoder().code
            toric_L4 [[32, 2]]
        """
        self._require_stock("the compiled decoder")
        return decoder_of([self._trained()], preset)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write the present weights as a decoder file, for `load_decoder` and every command.

        Args:
            path: A .safetensors or .npz file.
            overwrite: Whether to replace a file that is there.

        Returns:
            Nothing.

        Examples:
            >>> import nbp, tempfile
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     nbp.NeuralBP4(nbp.load_code("steane")).save(f"{folder}/mine.safetensors")
            ...     nbp.load_decoder(f"{folder}/mine.safetensors").code
            steane [[7, 1]]
        """
        self._require_stock("a decoder file")
        target = Path(path).expanduser()
        if target.exists() and not flag(overwrite, "overwrite"):
            raise InputError(f"{target} exists; choose another path, or pass overwrite=True")
        trained = self._trained()
        if not all(np.isfinite(values).all() for values in trained.weights.arrays().values()):
            raise InputError("the weights hold NaN or infinity, so the file could not be loaded")
        atomic.write(target, decoder_file.dumps_for(target, trained))


def as_arrays(weights: dict[str, Tensor]) -> dict[str, Array]:
    return {kind: weight.detach().float().cpu().numpy().copy() for kind, weight in weights.items()}
