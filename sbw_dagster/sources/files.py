"""Facts about a plan's source files that need no parsing."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from sbw_dagster.errors import DataError, NotArrived
from sbw_dagster.plan import Plan, Source
from sbw_dagster.sources.formats import content_hash, files_of

SourceRecord = dict[str, Any]


def require_arrived(plan: Plan, sources: Iterable[Source]) -> None:
    absent = sorted({str(plan.locate(s)) for s in sources if s.path and not plan.locate(s).exists()})
    if absent:
        raise NotArrived(f"There is no file {', '.join(absent)}. Supply it, or correct its path in {plan.path.name}.")


def fingerprint_sources(plan: Plan, sources: list[Source]) -> list[SourceRecord]:
    """How each source is read, and the hash of its file's bytes where it has a file."""
    require_arrived(plan, sources)
    hashes: dict[str | None, str | None] = {None: None}
    for source in sources:
        if source.path not in hashes:
            try:
                hashes[source.path] = content_hash(plan.locate(source))
            except OSError as error:
                raise DataError(f"Cannot read {plan.locate(source)}: {error.strerror}.") from None
    return [{**s.model_dump(mode="json", exclude_defaults=True), "sha256": hashes[s.path]} for s in sources]


def surely_same(recorded: list[SourceRecord], current: list[SourceRecord]) -> bool:
    """An asset has no bytes to compare, and a database's table can change while its file does not."""
    return recorded == current and all(record["sha256"] and "table" not in record for record in current)


@contextmanager
def held_still(plan: Plan, sources: list[Source]) -> Iterator[list[SourceRecord]]:
    """Gives the fingerprints of sources that are read inside, and refuses any that changed meanwhile."""
    before = fingerprint_sources(plan, sources)
    yield before
    after = fingerprint_sources(plan, sources)
    if moving := sorted({old["path"] for old, new in zip(before, after, strict=True) if old != new}):
        raise DataError(f"{', '.join(moving)} changed while it was being read. Run again once it is complete.")


def outcome_exposure(plan: Plan) -> dict[str, list[str]]:
    """The outcome files that someone could open now, and those of them that also hold the baseline."""
    existing = [s for s in plan.outcome_sources if s.path and plan.locate(s).exists()]
    baseline = [plan.locate(s) for s in plan.baseline_sources if s.path and plan.locate(s).exists()]
    shared = [s for s in existing if any(plan.locate(s).samefile(path) for path in baseline)]
    return {"existing": sorted({s.name for s in existing}), "shared": sorted({s.name for s in shared})}


def last_written(plan: Plan, source: Source) -> float | None:
    """In seconds from 1970. A source of several files is as new as the newest."""
    return max((file.stat().st_mtime for file in files_of(plan.locate(source)) if file.exists()), default=None)
