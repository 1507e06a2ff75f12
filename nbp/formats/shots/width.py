"""The error for shots that have more or fewer bits than they should."""

from nbp.errors import InputError


class WrongWidthError(InputError):
    """`found` is the number of bits in a shot, or None where the format does not tell."""

    def __init__(self, message: str, found: int | None = None) -> None:
        super().__init__(message)
        self.found = found
