"""Runs a torch module as a decoder: each shot stops at the first iteration that converges."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import torch
from torch import Tensor, nn

from nbp.errors import InputError
from nbp.neural.readout import CodeReadout, Readout
from nbp.neural.unrolled import Unrolled

# The reason given in the warning that an option is ignored because `is_stepwise` is false.
IGNORES_PRIORS = "a network with its own forward method cannot run with perturbed priors"


class Decided(NamedTuple):
    """The state of each shot at the iteration where it stopped. Shots are on the last axis."""

    beliefs: Tensor
    converged: Tensor
    iterations: Tensor


def all_beliefs(network: nn.Module, readout: Readout, syndromes: Tensor) -> Tensor:
    """Calls the network on (checks, shots) syndromes, and checks the shape of its beliefs."""
    beliefs = network(syndromes.T)
    shots = syndromes.shape[1]
    if isinstance(readout, CodeReadout):
        each: tuple[int, ...] = (readout.normaliser.variables, 3)
    else:
        each = (len(readout.components),)
    shape = tuple(beliefs.shape) if isinstance(beliefs, Tensor) else type(beliefs).__name__
    if not isinstance(beliefs, Tensor) or (shape[:1], shape[2:]) != ((shots,), each):
        raise InputError(
            f"{type(network).__name__}.forward must return beliefs of shape "
            f"({shots}, iterations, {', '.join(map(str, each))}) for {shots} shots, got {shape}"
        )
    return beliefs


@contextmanager
def inference(network: nn.Module) -> Iterator[None]:
    """Turns off gradients and dropout, and afterwards restores the mode of every submodule."""
    modes = [(module, module.training) for module in network.modules()]
    network.eval()
    try:
        with torch.no_grad():
            yield
    finally:
        for module, mode in modes:
            module.training = mode


def is_stepwise(network: nn.Module) -> bool:
    """Tells whether the network can be run one iteration at a time, in place of its `forward`."""
    has_hooks = network._forward_hooks or network._forward_pre_hooks
    return isinstance(network, Unrolled) and not has_hooks and not network._replaces("forward")


def first_converged(
    network: nn.Module, readout: Readout, syndromes: Tensor, limit: int | None = None
) -> Decided:
    """Runs all iterations, and returns each shot's first converged iteration, or else its last.

    No tensor's values are read here, so the host never waits for the GPU.
    """
    beliefs = all_beliefs(network, readout, syndromes)[:, :limit].movedim(0, -1)
    converged = torch.stack([readout.is_converged(one, syndromes) for one in beliefs])
    failures_so_far = (~converged).cumprod(0).sum(0)
    stop = failures_so_far.clamp(max=len(beliefs) - 1)
    chosen = beliefs.gather(0, stop.expand(1, *beliefs.shape[1:]))[0]
    return Decided(chosen, converged.any(0), stop + 1)


def _attributes(network: nn.Module) -> dict[tuple[int, str], object]:
    """Returns all attributes and buffers of the network and its submodules, except `iteration`."""
    return {
        (id(module), name): value
        for module in network.modules()
        for name, value in (*vars(module).items(), *module._buffers.items())
        if name != "iteration"
    }


def _has_own_state(before: dict[tuple[int, str], object], network: nn.Module) -> bool:
    """Tells whether an iteration has stored anything that may have a value for each shot."""
    stored = [x for key, x in _attributes(network).items() if before.get(key) is not x]
    return any(not isinstance(x, int | float | str | None) for x in stored)


def until_converged(
    network: Unrolled, syndromes: Tensor, prior: Tensor | None = None, limit: int | None = None
) -> Decided:
    """Runs one iteration at a time, and drops each shot from the batch once it has converged.

    With a `limit` above the network's iterations, the last iteration is repeated. A subclass that
    keeps tensors of its own between iterations, as a recurrent cell does, gets the whole batch in
    every iteration, because its tensors would no longer match a smaller batch.
    """
    weights = network._iteration_weights()
    state = network._initial_state(syndromes, weights[0], prior)
    shots = syndromes.shape[1]
    active = torch.arange(shots)  # The index of the shot in each column of the state.
    is_pending = torch.ones(shots, dtype=torch.bool)  # Flags the columns that have not stopped.
    found = Decided(network._beliefs_in(state).clone(), ~is_pending, torch.zeros_like(active))
    attributes = _attributes(network)
    drops_shots = True
    for iteration in range(limit or len(weights)):
        network.iteration = min(iteration, len(weights) - 1)
        state = network._iterate(state, weights[network.iteration])
        beliefs = network._beliefs_in(state)
        converged = network._readout.is_converged(beliefs, syndromes)
        is_last = iteration + 1 == (limit or len(weights))
        ended = (is_pending & (converged | is_last)).nonzero()[:, 0]
        found.beliefs[..., active[ended]] = beliefs[..., ended]
        found.converged[active[ended]] = converged[ended]
        found.iterations[active[ended]] = iteration + 1
        is_pending[ended] = False
        if not is_pending.any():
            break
        drops_shots = drops_shots and not _has_own_state(attributes, network)
        if drops_shots and len(ended):
            kept = is_pending.nonzero()[:, 0]
            parts = [_columns(part, kept) for part in state]
            state = type(state)(*parts) if hasattr(state, "_fields") else tuple(parts)
            syndromes, active, is_pending = (
                _columns(syndromes, kept),
                active[kept],
                is_pending[kept],
            )
    return found


def _columns(values: Tensor, kept: Tensor) -> Tensor:
    return values.gather(-1, kept.expand(*values.shape[:-1], -1))
