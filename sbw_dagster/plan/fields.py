"""The kinds of value that a plan's keys take."""

import re
from datetime import date
from typing import Annotated, Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema

_SCALAR = {"type": ["string", "number", "boolean"]}


def _name(text: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9_]{1,64}", text):
        raise ValueError(f"`{text}` must be 1 to 64 letters, digits and underscores")
    return text


def _day(value: Any) -> Any:
    if isinstance(value, str):
        if not re.fullmatch(r"\d{4}-\d\d-\d\d", value):
            raise ValueError(f"write the date as YYYY-MM-DD, not `{value}`")
        try:
            return date.fromisoformat(value)
        except ValueError:
            raise ValueError(f"`{value}` is not a date") from None
    return value


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise ValueError(f"`{name}` is not a time zone; use a name such as UTC or Europe/London") from None
    return name


def _one_or_more(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return ["" if item is None else item for item in value]
    return ["" if value is None else value]


def _number_if_possible(value: str) -> str:
    """One spelling for a number, so that `at: 5` and `at: 5.0` are the same plan."""
    try:
        return f"{float(value):.15g}"
    except ValueError:
        return value


Label = Annotated[str, Field(min_length=1), WithJsonSchema(_SCALAR)]
Labels = Annotated[
    tuple[str, ...],
    BeforeValidator(_one_or_more),
    WithJsonSchema({"anyOf": [_SCALAR, {"type": "array", "items": _SCALAR}]}),
]
NumberOrLabel = Annotated[Label, AfterValidator(_number_if_possible)]
Name = Annotated[
    str,
    AfterValidator(_name),
    WithJsonSchema({"type": ["string", "integer"], "pattern": "^[A-Za-z0-9_]{1,64}$"}),
]
Day = Annotated[date, BeforeValidator(_day)]
Zone = Annotated[str, AfterValidator(_zone)]
