"""Reads a YAML file into a pydantic model, with errors that give the line and the nearest valid key."""

import difflib
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic_core import ErrorDetails

from sbw_dagster.errors import PlanError
from sbw_dagster.plan.yaml_text import Location, read_yaml

Model = TypeVar("Model", bound=BaseModel)


class Section(BaseModel):
    """A mapping in a document: frozen, and closed to unknown keys."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        use_attribute_docstrings=True,
    )


class Conflicts(ValueError):
    """Faults that a validator finds between keys, each with its place below the validated section."""

    def __init__(self, faults: list[tuple[Location, str]]) -> None:
        super().__init__("; ".join(message for _, message in faults))
        self.faults = faults


def load_document(path: Path, model: type[Model]) -> Model:
    """Validate the file against the model, or raise one PlanError with every fault.

    Validators find the file's path in their context, under "path".
    """
    content = read_yaml(path)[0]
    if not isinstance(content, dict):
        raise PlanError(f"{path} must hold keys and values, such as `{next(iter(model.model_fields))}: ...`.")
    try:
        return model.model_validate(content, context={"path": path})
    except ValidationError as error:
        faults = [fault for detail in error.errors() for fault in _explain(detail, model)]
    raise document_error(path, faults)


def document_error(path: Path, faults: list[tuple[Location, str]]) -> PlanError:
    lines = read_yaml(path)[1]
    located = sorted({_locate(location, message, lines) for location, message in faults})
    count = "1 problem" if len(located) == 1 else f"{len(located)} problems"
    return PlanError(f"{path} has {count}.", [text for _, text in located])


def _locate(location: Location, message: str, lines: dict[Location, int]) -> tuple[int, str]:
    # A lone mapping may stand for a list of one, which the file then has no position in.
    if location not in lines and (bare := tuple(part for part in location if part != 0)) in lines:
        location = bare
    while location not in lines:
        location = location[:-1]
    keys = ".".join(part for part in location if isinstance(part, str))
    return lines[location], f"line {lines[location]}{f', {keys}' if keys else ''}: {message}"


def _explain(detail: ErrorDetails, model: type[BaseModel]) -> list[tuple[Location, str]]:
    location = tuple(detail["loc"])
    cause = detail.get("ctx", {}).get("error")
    if isinstance(cause, Conflicts):
        return [(location + place, message) for place, message in cause.faults]
    if cause is not None and detail["type"] == "value_error":
        return [(location, str(cause))]
    if detail["type"] == "extra_forbidden":
        valid = _keys_at(model, location[:-1])
        nearest = difflib.get_close_matches(str(location[-1]).lower(), valid, n=1, cutoff=0)
        hint = f"; the nearest valid key is `{nearest[0]}`" if nearest else ""
        return [(location, f"unknown key `{location[-1]}`{hint}")]
    if detail["type"] == "missing":
        return [(location, f"the key `{location[-1]}` is required")]
    wanted = {
        "tuple_type": "expected a list, such as [a, b]",
        "list_type": "expected a list, such as [a, b]",
        "dict_type": "expected keys and values",
        "model_type": "expected keys and values",
        "too_short": "needs more entries",
    }.get(detail["type"], detail["msg"].replace("Input should", "should", 1))
    found = f", not `{detail['input'][:60]}`" if isinstance(detail["input"], str) else ""
    return [(location, wanted + found)]


def _keys_at(model: type[BaseModel], location: Location) -> list[str]:
    """The keys of the section at a location. Parts that name no field are positions or the user's names."""
    annotation: Any = model
    remaining = list(location)
    while True:
        section, skipped = next(_sections(annotation, 0), (None, 0))
        if section is None:
            return []
        fields = {field.alias or name: field for name, field in section.model_fields.items()}
        remaining = remaining[skipped:]
        if not remaining or remaining[0] not in fields:
            return list(fields)
        annotation = fields[str(remaining.pop(0))].annotation


def _sections(annotation: Any, depth: int) -> Iterator[tuple[type[BaseModel], int]]:
    """Each model inside an annotation, with the number of containers around it."""
    origin = typing.get_origin(annotation)
    if origin is None and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation, depth
    for argument in typing.get_args(annotation):
        yield from _sections(argument, depth + (origin in (dict, list, tuple)))
