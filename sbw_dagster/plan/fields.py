"""The kinds of value that a plan's keys take."""

import json
import re
import warnings
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime
from types import UnionType
from typing import Annotated, Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import AfterValidator, BeforeValidator, ConfigDict, Field, GetPydanticSchema, TypeAdapter, WithJsonSchema
from pydantic_core import core_schema

_SCALAR = {"type": ["string", "number", "boolean"]}
_SCALAR_OR_BLANK = {"type": ["string", "number", "boolean", "null"]}


def one_of(choices: Iterable[str]) -> GetPydanticSchema:
    """An annotation for a key whose values are the names in one of the engine's tables."""
    return GetPydanticSchema(lambda *_: core_schema.literal_schema(list(choices)))


def inline(value: object) -> str:
    """Texts, lists and mappings as a plan would write them on one line."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{inline(key)}: {inline(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(inline, value)) + "]"
    plain = value != "null" and re.fullmatch(r"-?\w([\w ./-]*\w)?", str(value))
    return str(value) if plain else json.dumps(value, ensure_ascii=False)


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


def _encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f"`{name}` is not an encoding; use a name such as utf-8, cp1252 or shift_jis") from None
    return name


def _date_format(form: str) -> str:
    """strptime takes 1 for a part that the format lacks, so %M for %m would move every date to January."""
    sample = datetime(2031, 11, 23, tzinfo=UTC)
    with suppress(ValueError, re.error), warnings.catch_warnings(action="ignore"):
        if form.lower() in ("sas", "excel") or datetime.strptime(sample.strftime(form), form).date() == sample.date():
            return form
    raise ValueError(f'`{form}` does not give a day, month and year; write one such as "%d/%m/%Y", or sas or excel')


def _null_as_text(value: Any) -> Any:
    """Here an unquoted null can only be the word, as a blank is always missing."""
    return ["null" if item is None else item for item in value] if isinstance(value, list) else value


def _by_shape(usual: Any, kind: type | UnionType, other: Any) -> BeforeValidator:
    """Validates a value of this kind as `other`. A union would report the faults of both forms."""
    adapters = [TypeAdapter(each, config=ConfigDict(coerce_numbers_to_str=True)) for each in (usual, other)]
    return BeforeValidator(lambda value: adapters[isinstance(value, kind)].validate_python(value))


def _one_or_more(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return ["" if item is None else item for item in value]
    return ["" if value is None else value]


def _number_if_possible(value: str) -> str:
    """One spelling for a number, so that `at: 5` and `at: 5.0` are the same plan."""
    if re.fullmatch(r"0\d+", value):  # a code, such as 007
        return value
    try:
        return f"{float(value):.15g}"
    except ValueError:
        return value


Label = Annotated[str, Field(min_length=1), WithJsonSchema(_SCALAR)]
Labels = Annotated[
    tuple[str, ...],
    BeforeValidator(_one_or_more),
    WithJsonSchema({"anyOf": [_SCALAR_OR_BLANK, {"type": "array", "items": _SCALAR_OR_BLANK}]}),
]
_LIST = {"type": "array", "items": _SCALAR, "minItems": 1}
SomeLabels = Annotated[
    tuple[Label, ...], Field(min_length=1), BeforeValidator(_one_or_more), WithJsonSchema({"anyOf": [_SCALAR, _LIST]})
]
LabelOrList = Annotated[
    str | tuple[str, ...], _by_shape(Label, list | tuple, SomeLabels), WithJsonSchema({"anyOf": [_SCALAR, _LIST]})
]
_Codes = Annotated[Labels, BeforeValidator(_null_as_text)]
_CODES = [_SCALAR_OR_BLANK, {"type": "array", "items": _SCALAR_OR_BLANK}]
MissingValues = Annotated[
    tuple[str, ...] | dict[str, tuple[str, ...]],
    _by_shape(_Codes, dict, dict[str, _Codes]),
    WithJsonSchema({"anyOf": [*_CODES, {"type": "object", "additionalProperties": {"anyOf": _CODES}}]}),
]
Encoding = Annotated[Label, AfterValidator(_encoding)]
DateFormat = Annotated[Label, AfterValidator(_date_format)]
NumberOrLabel = Annotated[Label, AfterValidator(_number_if_possible)]
Name = Annotated[
    str,
    AfterValidator(_name),
    WithJsonSchema({"type": ["string", "integer"], "pattern": "^[A-Za-z0-9_]{1,64}$"}),
]
Day = Annotated[date, BeforeValidator(_day)]
Zone = Annotated[str, AfterValidator(_zone)]
Switch = Annotated[bool | None, AfterValidator(lambda value: value or None)]
"""`false` is the same plan as leaving the key out."""
