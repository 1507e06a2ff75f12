"""Builds, stores and restores a user's own network.

A decoder file holds the weights that the network inherits from its built-in parent, in the usual
arrays, so that those weights can move to another model. Beside them the file holds the rest of the
network's state dict, and the name of its class. The class itself always comes from the caller.
"""

import copy
import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from nbp.decoders.base import Decoder
from nbp.decoders.bp import trained_bp4
from nbp.decoders.engine import Engine
from nbp.decoders.trained import module_options
from nbp.errors import InputError
from nbp.neural import running
from nbp.neural.module_decoders import CircuitModuleDecoder, CodeEngine
from nbp.neural.neural_bp4 import NeuralBP4
from nbp.neural.neural_layered import NeuralLayeredBP
from nbp.neural.setup import Setup, using
from nbp.neural.unrolled import IDENTITY, Unrolled
from nbp.problem import Problem
from nbp.trained import Trained, TrainedBP4, TrainedLayers, UserNetwork
from nbp.user_code import description, plain_values
from nbp.values import Array, Settings, no_effect

# A class or a function that takes the code or the model, or a module that is copied.
NetworkSource = Callable[..., nn.Module] | nn.Module

INHERITED = ("offsets.", "common.", IDENTITY)  # The state dict's keys for the built-in weights.


def class_name(network: nn.Module) -> str:
    return f"{type(network).__module__}.{type(network).__qualname__}"


def is_built_in(network: nn.Module) -> bool:
    """Tells whether the compiled kernels compute the same beliefs as this network."""
    return isinstance(network, Unrolled) and network._replaced_update() is None


def _copied(network: nn.Module) -> nn.Module:
    """Returns a deep copy, in which non-leaf tensors in attributes are detached from autograd."""
    left = (x for module in network.modules() for x in vars(module).values())
    memo = {id(x): x.detach() for x in left if isinstance(x, Tensor) and not x.is_leaf}
    return copy.deepcopy(network, memo)


def build(source: NetworkSource | None, setup: Setup, seed: int = 0) -> nn.Module:
    """Returns a new network on the CPU. `seed` decides the initial values of its own parameters."""
    initial = setup.initial
    assert initial is not None
    parent = NeuralBP4 if isinstance(initial, TrainedBP4) else NeuralLayeredBP
    if isinstance(source, nn.Module):
        network = _copied(source).cpu()
    elif source is None or callable(source):
        with using(setup), torch.random.fork_rng([]):
            torch.default_generator.manual_seed(seed)
            constructor: Callable[..., nn.Module] = source or parent
            network = constructor(initial.expected(None)[0].source)
    else:
        raise InputError(f"network: expected a subclass of torch.nn.Module, got {source!r}")
    if not isinstance(network, nn.Module):
        raise InputError(f"network: expected a torch.nn.Module, got {type(network).__name__}")
    if isinstance(network, Unrolled) and not isinstance(network, parent):
        raise InputError(
            f"network: {initial.problem_noun} {initial.problem} needs a subclass of "
            f"{parent.__name__}, and {type(network).__name__} is not one"
        )
    if isinstance(source, Unrolled) and isinstance(network, Unrolled):
        network._build(setup)
        network.to(source.prior.dtype)
    return network


def own_state(network: nn.Module) -> dict[str, Array]:
    """Returns the entries of the state dict that are not the built-in weights."""
    inner = [name for name, part in network.named_modules() if name and isinstance(part, Unrolled)]
    # A submodule's hash covers the priors, which differ between the error rates of a circuit.
    skipped = {f"{name}.{IDENTITY}" for name in inner}
    state = {}
    for key, value in network.state_dict().items():
        if not isinstance(value, Tensor):
            raise InputError(f"network: only tensors can be saved, and {key} is not one")
        if key not in skipped and not (isinstance(network, Unrolled) and key.startswith(INHERITED)):
            is_exotic = value.is_floating_point() and value.dtype != torch.float64
            state[key] = (value.float() if is_exotic else value).detach().cpu().numpy().copy()
    return state


def load_own_state(network: nn.Module, state: Mapping[str, Array]) -> None:
    """The inverse of `own_state`."""
    expected = own_state(network)
    for key in sorted(expected.keys() | state.keys()):
        saved, own = (np.shape(x[key]) if key in x else "absent" for x in (state, expected))
        if saved != own:
            raise InputError(
                f"the parameter {key} is {saved} in the checkpoint, and {own} in "
                f"{type(network).__name__}; build the network as it was in training, for example "
                "with network=functools.partial(Class, ...)"
            )
    network.load_state_dict({key: torch.tensor(x) for key, x in state.items()}, strict=False)


def _own_arguments(source: NetworkSource | None, network: nn.Module) -> Settings:
    """Returns the constructor's plain arguments, except those that training may choose."""
    parameters = inspect.signature(type(network).__init__).parameters
    values = {name: x.default for name, x in parameters.items() if x.default is not x.empty}
    if not isinstance(source, partial | type):  # The arguments are known only as attributes.
        values = {name: getattr(network, name) for name in parameters if name in vars(network)}
    values |= getattr(source, "keywords", {})
    parents = (NeuralBP4.__init__, NeuralLayeredBP.__init__)
    chosen = {name for parent in parents for name in inspect.signature(parent).parameters}
    return plain_values({name: x for name, x in values.items() if name not in chosen})


def with_user_network(
    trained: Trained, network: nn.Module, source: NetworkSource, setup: Setup, seed: int = 0
) -> Trained:
    """Returns `trained` with the network's class name, extra parameters and arguments attached.

    Nothing is attached if the compiled kernel can run the network.
    """
    if is_built_in(network):
        return replace(trained, network=None)
    options = {**setup.options(), "seed": seed, "arguments": _own_arguments(source, network)}
    saved = UserNetwork(class_name(network), own_state(network), options, Runner(source))
    return replace(trained, network=saved)


def snapshot(network: Unrolled) -> Trained:
    """Returns the network's present weights as a `Trained`, from which decoders are built."""
    if is_built_in(network):
        return replace(network._trained(), network=None)
    return with_user_network(network._trained(), network, _copied(network), network._setup)


def restored(trained: Trained, source: NetworkSource | None, changes: Settings) -> nn.Module:
    """Returns a network with the trained weights. `changes` replace fields of its `Setup`."""
    saved = trained.network
    if saved is None:
        return build(source, Setup(trained, **changes))
    options = dict(saved.options)
    seed, arguments = options.pop("seed"), options.pop("arguments")
    network = build(source, Setup(replace(trained, network=None), **{**options, **changes}), seed)
    ancestors = [kind.__name__ for kind in type(network).__mro__]
    if saved.short_name not in ancestors:
        raise InputError(
            f"the checkpoint was trained with the network {saved.name}, not with "
            f"{class_name(network)}; pass network={saved.short_name}, or a subclass of it"
        )
    load_own_state(network, saved.state)
    for name, value in _own_arguments(source, network).items():
        if arguments.get(name, value) != value:
            raise InputError(
                f"{saved.short_name} was trained with {name}={arguments[name]!r}, not {value!r}; "
                f"pass network=functools.partial({saved.short_name}, {name}=...)"
            )
    return network


def _warn_of_ignored_priors(problem: Problem, changes: Settings) -> None:
    """Warns of the options that do nothing for a network with its own `forward`."""
    names = ["perturbation", "jitter"]
    if not problem.shifts and not problem.mirrors:  # Otherwise a restart permutes the syndrome.
        names.append("restarts")
    for name in names:
        if changes.get(name):
            no_effect(name, running.IGNORES_PRIORS)


@dataclass(frozen=True)
class Runner:
    """Makes decoders from the weights of a user's network, whose class the caller has given."""

    source: NetworkSource

    def network(self, trained: Trained) -> nn.Module:
        return restored(trained, self.source, {})

    def description(self) -> Settings:
        return description(type(self.source) if isinstance(self.source, nn.Module) else self.source)

    def decoder(self, members: Sequence[Any], preset: str, changes: Settings) -> Decoder:
        if isinstance(members[0], TrainedLayers):
            return self._circuit_decoder(members[0], preset, changes)
        modules = {id(x): x.network.runner.network(x) for x in members if x.network is not None}

        def engine_for(member: TrainedBP4, iterations: int | None) -> Engine:
            return CodeEngine(modules[id(member)], member, iterations)

        decoder = trained_bp4.decoder(members, preset, changes, engine_for)
        decoder.thread_safe = all(getattr(x, "thread_safe", False) for x in modules.values())
        decoder._takes_priors = all(map(running.is_stepwise, modules.values()))
        if not any(map(running.is_stepwise, modules.values())):
            _warn_of_ignored_priors(decoder.problem, changes)
        return decoder

    def _circuit_decoder(self, trained: TrainedLayers, preset: str, changes: Settings) -> Decoder:
        iterations, post_processing = module_options(preset, changes)
        network = self.network(trained)
        if isinstance(network, NeuralLayeredBP) and (preset != "one_pass" or iterations):
            every_stage = trained.with_pass(trained.all_iterations.stages)
            dtype = network.prior.dtype
            network._build(Setup(every_stage))
            network.to(dtype)
        return CircuitModuleDecoder(network, trained.learned_problem, iterations, post_processing)
