"""The root error and root warning, and their narrow subclasses."""

import math
from collections.abc import Collection
from numbers import Integral


class SbwError(Exception):
    """Anything that this project refuses, with the reason."""


class InputError(SbwError, ValueError):
    """An argument or a table cannot be analysed as it stands."""


class InfeasibleError(InputError):
    """No non-negative weights balance an arm. `advice` is empty unless soft balance would have some."""

    def __init__(self, reason: str, advice: str = "") -> None:
        super().__init__(f"{reason} {advice}".strip())
        self.reason, self.advice = reason, advice


class SbwWarning(UserWarning):
    """A result stands, but needs care."""


def require_choice(name: str, value: object, choices: Collection[object]) -> None:
    if value not in choices:
        listed = ", ".join(str(choice) for choice in choices if choice is not None)
        raise InputError(f"{name} must be one of {listed}, but is {value!r}.")


def require_whole(name: str, value: object, lowest: int, highest: float = math.inf) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or not lowest <= int(value) <= highest:
        limits = f"from {lowest} to {highest:,}" if math.isfinite(highest) else f"of at least {lowest}"
        raise InputError(f"{name} must be a whole number {limits}, but is {value!r}.")


def counted(number: int, noun: str) -> str:
    """For a message: `1 flag`, `2 flags`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
