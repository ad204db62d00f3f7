"""Reads a plan, and finds the plans in a folder."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Self

from pydantic import model_validator

from sbw_dagster.errors import PlanError, Refusal, UsageError
from sbw_dagster.plan.document import Conflicts, load_document
from sbw_dagster.plan.model import Plan
from sbw_dagster.plan.rules import conflicts
from sbw_dagster.plan.yaml_text import MAX_BYTES, Location

_PLAN_KEY = re.compile(rb"""(^|[{,]\s*)["']?(trial|baseline|arm)["']?\s*:""", re.MULTILINE)


class _CheckedPlan(Plan):
    """A plan from a file. One from the store is spared these rules, which a later release may tighten."""

    @model_validator(mode="after")
    def _sections_agree(self) -> Self:
        if faults := [*conflicts(self), *_faulty_asset_keys(self.model_dump(by_alias=True))]:
            raise Conflicts(faults)
        return self


def _faulty_asset_keys(value: object, place: Location = ()) -> Iterator[tuple[Location, str]]:
    """Dagster allows no other characters in the key of an asset that another depends on."""
    if isinstance(value, dict) and place[-1:] in (("baseline",), ("source",)) and "missing_values" in value:
        if (key := value["asset"]) and not re.fullmatch(r"[A-Za-z0-9_./-]+", key):
            yield (*place, "asset"), f"`{key}` is not an asset's key: use letters, digits, `_`, `.`, `-` and `/`"
    elif isinstance(value, dict | list | tuple):
        for part, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _faulty_asset_keys(item, (*place, part))


def load_plan(path: str | Path) -> Plan:
    return load_document(Path(path), _CheckedPlan)


def load_plans(places: Iterable[str | Path]) -> tuple[list[Plan], dict[Path, Refusal]]:
    """The valid plans among some files and folders, and what is wrong with each of the others."""
    paths = [path for place in map(Path, places) for path in (find_plans(place) if place.is_dir() else [place])]
    named: dict[str, list[Plan]] = {}
    broken: dict[Path, Refusal] = {}
    for path in {path.resolve(): path.absolute() for path in paths}.values():
        try:
            plan = load_plan(path)
        except Refusal as refusal:
            broken[path] = refusal
        except Exception as error:
            # A plan can name a measure of the user's own, whose code can fail in any way.
            broken[path] = PlanError(f"{path} cannot be loaded.", [f"{type(error).__name__}: {error}"])
        else:
            # Some file systems ignore letter case, and a trial's name is a folder's.
            named.setdefault(plan.trial.casefold(), []).append(plan)
    for first, *others in named.values():
        if others:
            files = " and ".join(str(plan.path) for plan in (first, *others))
            clash = PlanError(f"Two plans name the trial {first.trial}: {files}. Rename one.")
            if len(named) == 1:  # No other trial is left to carry on.
                raise clash
            broken |= {plan.path: clash for plan in (first, *others)}
    return [first for first, *others in named.values() if not others], broken


def find_plans(folder: Path) -> list[Path]:
    """The YAML files in and below a folder that are meant as plans, whether or not they are valid."""
    if not folder.is_dir():
        raise UsageError(f"{folder} is not a folder.")
    found = [
        path
        for path in sorted(folder.rglob("*"))
        if path.suffix.lower() in (".yaml", ".yml")
        and not any(part.startswith(".") for part in path.relative_to(folder).parts)
        and path.is_file()
        and _is_meant_as_plan(path)
    ]
    if not found:
        raise UsageError(f"There is no plan in or below {folder}. `sbw init` writes one.")
    return found


def _is_meant_as_plan(path: Path) -> bool:
    """Judged without parsing, so that a broken plan is reported and not passed over."""
    if path.stem == "portfolio":
        return False
    try:
        with path.open("rb") as file:
            start = file.read(MAX_BYTES)
    except OSError:
        return True
    return bool(_PLAN_KEY.search(start.replace(b"\0", b"").replace(b"\r", b"\n").lstrip(b"\xef\xbb\xbf\xff\xfe")))
