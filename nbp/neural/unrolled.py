"""The base class of the two built-in networks: BP with a fixed number of weighted iterations."""

import hashlib
import inspect
import os
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import import_module
from typing import Any, ClassVar, Self, TypeVar

import torch
from torch import Tensor, nn
from torch._subclasses.fake_tensor import is_fake

from nbp.decoders.base import Decoder
from nbp.decoders.trained import decoder_of
from nbp.errors import InputError
from nbp.formats.weights import decoder_file
from nbp.neural.readout import Readout
from nbp.neural.setup import Setup
from nbp.trained import Trained
from nbp.values import Array, as_array

IDENTITY = "identity"  # The state dict's key for the hash of the graph and the initial weights.

# A subclass may replace these methods and still compute the same beliefs as its built-in parent.
LOSS_METHODS = ("belief_loss", "losses", "loss")
UNRELATED_METHODS = ("__init__", "to_decoder", "save")

State = tuple[Tensor, ...]  # What BP carries between iterations. Shots are on the last axis.
NetworkClass = TypeVar("NetworkClass", bound=type["Unrolled"])


class Unrolled(nn.Module, ABC):
    """Unrolled BP, in which each weight is its initial value plus parameters that start at zero.

    Attributes:
        iterations: The number of iterations that the trained decoder runs.
        iteration: The index, from 0, of the iteration that is running.
        offsets: For each kind of weight, the parameters that belong to one iteration.
        common: For each kind of weight, parameters that many weights have in common.
    """

    _stock_methods: ClassVar[Mapping[str, object]]  # Set by the decorator `built_in`.

    iterations: int
    offsets: nn.ParameterDict
    common: nn.ParameterDict
    prior: Tensor
    identity: Tensor
    _setup: Setup
    _readout: Readout

    def __init__(self) -> None:
        super().__init__()
        self.iteration = 0
        # These three are set only inside `_training_step`.
        self._gradient_limit = 0.0
        self._logical_weight = 1.0
        self._trusts_inputs = False

    @abstractmethod
    def _build(self, setup: Setup) -> None:
        """Creates the built-in buffers and parameters. Those that a subclass adds are kept."""

    @abstractmethod
    def _trained(self) -> Trained:
        """Returns the initial weights with the changes that `offsets` and `common` make."""

    @abstractmethod
    def _iteration_weights(self) -> list[Any]:
        """Returns, for each iteration, the weights that `_iterate` takes."""

    @abstractmethod
    def _initial_state(self, syndromes: Tensor, weights: Any, prior: Tensor | None) -> State:
        """Returns the state before the first iteration, given that iteration's `weights`."""

    @abstractmethod
    def _iterate(self, state: Any, weights: Any) -> State:
        """Runs one iteration of BP."""

    @abstractmethod
    def _beliefs_in(self, state: Any) -> Tensor:
        """Returns the beliefs of one iteration, as the readout takes them."""

    def _states(self, syndromes: Tensor) -> list[Any]:
        """Runs every iteration on (checks, shots) syndromes, and returns the state after each."""
        weights = self._iteration_weights()
        states = [self._initial_state(syndromes, weights[0], None)]
        for iteration, row in enumerate(weights):
            self.iteration = iteration
            states.append(self._iterate(states[-1], row))
        return states[1:]

    @contextmanager
    def _training_step(
        self, gradient_limit: float, logical_weight: float, trusts_inputs: bool = False
    ) -> Iterator[None]:
        """Sets the gradient limit and the logical weight for the duration of a training step.

        They are stored on the module, so they reach the built-in methods even if a subclass's
        override does not pass them on. With `trusts_inputs`, input bits are not checked for being 0
        or 1.
        """
        before = self._gradient_limit, self._logical_weight, self._trusts_inputs
        self._gradient_limit = gradient_limit
        self._logical_weight = logical_weight
        self._trusts_inputs |= trusts_inputs
        try:
            yield
        finally:
            self._gradient_limit, self._logical_weight, self._trusts_inputs = before

    def _has_changed_weights(self) -> bool:
        return any(x.any() for x in (*self.offsets.values(), *self.common.values()))

    def _replaces(self, name: str) -> bool:
        """Tells whether a subclass or an assignment has replaced the built-in method `name`."""
        method = getattr(self, name)
        return getattr(method, "__func__", method) is not self._stock_methods[name]

    def _replaced_update(self) -> str | None:
        """Returns the name of a replaced method that may change the beliefs, or else None.

        A forward hook counts as a replacement of `forward`.
        """
        if self._forward_hooks or self._forward_pre_hooks:
            return "forward"
        names = sorted(self._stock_methods.keys() - {*LOSS_METHODS, *UNRELATED_METHODS})
        return next((name for name in names if self._replaces(name)), None)

    def _require_fusable(self) -> None:
        if name := self._replaced_update():
            raise InputError(
                f"the fused kernel implements only the built-in {name}, which "
                f"{type(self).__name__} overrides; leave out fused=True"
            )
        if self.prior.device.type != "cpu" or self.prior.dtype != torch.float32:
            raise InputError(
                "the fused kernel takes float32 on the CPU, "
                f"got {self.prior.dtype} on {self.prior.device}"
            )

    def _set_identity(self, constants: Mapping[str, Tensor]) -> None:
        """Hashes the graph and the initial weights, so that a foreign state dict is rejected."""
        digest = hashlib.sha256()
        for name in sorted(constants):
            digest.update(name.encode() + constants[name].numpy().tobytes())
        self.identity = nn.Buffer(torch.tensor(list(digest.digest()[:16])))

    def _load_from_state_dict(self, state: dict[str, Any], prefix: str, *rest: Any) -> None:
        own = self.identity
        given = state.setdefault(prefix + IDENTITY, own)  # State dicts of nbp 0.1 have no hash.
        if given.shape != own.shape or (given.to(own.device) - own).abs().max() > 0.25:
            raise InputError(
                "the state dict is from a network with another code, circuit, prior, weight "
                "sharing or initial checkpoint; construct the network with its original "
                "arguments, or use from_checkpoint"
            )
        state[prefix + IDENTITY] = own
        super()._load_from_state_dict(state, prefix, *rest)

    def _input(self, bits: Any, width: int, what: str) -> Tensor:
        """Checks a caller's (shots, width) bits, and returns them as (width, shots) floats."""
        if not isinstance(bits, Tensor):
            bits = torch.tensor(as_array(bits, what))
        tensor: Tensor = bits.to_dense().to(self.prior.device, self.prior.dtype)
        if tensor.ndim != 2 or tensor.shape[1] != width:
            raise InputError(f"{what}: expected shape (shots, {width}), got {tuple(tensor.shape)}")
        if self._trusts_inputs or torch.compiler.is_compiling():
            return tensor.T  # Reading the values would make the host wait for the device.
        has_values = not tensor.is_meta and not is_fake(tensor)
        if has_values and len(wrong := tensor[(tensor != 0) & (tensor != 1)]):
            raise InputError(f"{what}: expected values 0 and 1, got {float(wrong[0]):g}")
        return tensor.T

    @classmethod
    def _restored(cls, trained: Trained, **options: Any) -> Self:
        # `user_networks` imports this module, so importing it at the top would be circular.
        network: Self = import_module("nbp.neural.user_networks").restored(trained, cls, options)
        return network

    def _snapshot(self) -> Trained:
        trained: Trained = import_module("nbp.neural.user_networks").snapshot(self)
        return trained

    def to_decoder(self, preset: str = "fast", **options: Any) -> Decoder:
        """Returns a decoder with the present weights.

        A built-in network runs on the compiled kernel. If a subclass changes how the beliefs are
        computed, the decoder runs a copy of the module itself, and drops shots as they converge.

        Args:
            preset: "fast", "accurate" or "one_pass", as for `load_decoder`.
            **options: Changes to the preset, such as `osd=True`.

        Returns:
            A decoder that later training does not change.

        Examples:
            >>> import nbp
            >>> nbp.NeuralBP4(nbp.load_code("toric_L4")).to_decoder(osd=True).code
            toric_L4 [[32, 2]]
        """
        return decoder_of([self._snapshot()], preset, **options)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Writes the present weights as a decoder file, for `load_decoder` and every command.

        For a subclass that changes how the beliefs are computed, the file also holds the name of
        the class and its own parameters. Loading that file needs `network=`.

        Args:
            path: A .safetensors or .npz file.
            overwrite: Whether to replace an existing file.

        Returns:
            Nothing.

        Examples:
            >>> import nbp, tempfile
            >>> with tempfile.TemporaryDirectory() as folder:
            ...     nbp.NeuralBP4(nbp.load_code("steane")).save(f"{folder}/mine.safetensors")
            ...     nbp.load_decoder(f"{folder}/mine.safetensors").code
            steane [[7, 1]]
        """
        decoder_file.save(path, self._snapshot(), overwrite)


def built_in(network: NetworkClass) -> NetworkClass:
    """Records the methods that the compiled kernels implement for a built-in network class."""
    names = {name for parent in (Unrolled, network) for name in vars(parent)}
    methods = {name: getattr(network, name, None) for name in names}
    network._stock_methods = {name: x for name, x in methods.items() if inspect.isfunction(x)}
    return network


def as_arrays(weights: Mapping[str, Tensor]) -> dict[str, Array]:
    """Returns float32 NumPy copies of the tensors."""
    return {kind: weight.detach().float().cpu().numpy().copy() for kind, weight in weights.items()}
