"""The error for shots that have more or fewer bits than they should."""

from nbp.errors import InputError


class WrongWidthError(InputError):
    """Raised if a shot has the wrong number of bits.

    `found` is the number of bits that the shot has, or None if the format does not show it.
    """

    def __init__(self, message: str, found: int | None = None) -> None:
        super().__init__(message)
        self.found = found
