"""The root error and root warning, and their narrow subclasses."""


class SbwError(Exception):
    """Anything that this project refuses, with the reason."""


class InputError(SbwError, ValueError):
    """An argument or a table cannot be analysed as it stands."""


class InfeasibleError(InputError):
    """No non-negative weights balance an arm."""


class SbwWarning(UserWarning):
    """A result stands, but needs care."""
