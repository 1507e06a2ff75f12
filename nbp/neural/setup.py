"""The values that a network's constructor uses for the arguments that its caller leaves out.

Training tunes the initial weights, and a decoder file stores trained weights. Both must reach
`NeuralBP4.__init__` through the constructor of a user's subclass, whatever its signature, and also
where the network is a submodule of the user's own module. So they are passed in a context variable.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from nbp.trained import Trained
from nbp.values import Settings


@dataclass(frozen=True)
class Setup:
    """How to build a network.

    Attributes:
        initial: The graph and the initial weights. None means the weights of plain BP.
        sharing: On a code, which edges share a parameter.
        extras: On a code, whether the echo, damping and memory weights are trained.
        for_adam: On a code, whether the parameters are rescaled for the Adam optimizer.
    """

    initial: Trained | None = None
    sharing: str = "edge"
    extras: bool = False
    for_adam: bool = False

    def options(self) -> Settings:
        """Returns the fields that a decoder file stores beside the weights."""
        return {"sharing": self.sharing, "extras": self.extras, "for_adam": self.for_adam}


_current: ContextVar[Setup | None] = ContextVar("setup", default=None)


def current_setup() -> Setup:
    """Returns the setup of the innermost `using` block, or the default one outside any."""
    return _current.get() or Setup()


@contextmanager
def using(setup: Setup) -> Iterator[None]:
    """Gives `setup` to every network that is constructed inside the block."""
    token = _current.set(setup)
    try:
        yield
    finally:
        _current.reset(token)
