"""The exception and the warning that report a caller's mistake, as opposed to a bug in nbp."""


class InputError(ValueError):
    """A value, a file or a setting that cannot be right. The message names the cause.

    Examples:
        >>> import nbp
        >>> try:
        ...     nbp.load_code("toric", L=1)
        ... except nbp.InputError as error:
        ...     print(error)
        L: expected a whole number from 2 to 500, got 1
    """


class NoEffectWarning(UserWarning):
    """A valid option was given that changes nothing."""
