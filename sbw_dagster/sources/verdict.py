"""From the readings of some sources to a check, or to one refusal with all their problems."""

from collections.abc import Sequence

from sbw_dagster.errors import Check, DataError, counted
from sbw_dagster.sources.expectations import unmet
from sbw_dagster.sources.source import Reading


def judge(name: str, readings: Sequence[Reading], *, validate: bool = True) -> Check:
    """Without `validate`, the expectations are run only on a source that is to be refused in any case."""
    unparsed = sum(len(reading.problems) for reading in readings)
    run = failed = 0
    for reading in readings:
        if validate or reading.problems or reading.ids.has_duplicates:
            expectations = [each for each in reading.expectations if reading.has(each.cells.name)]
            run += len(expectations)
            for each, count, rows in unmet(expectations):
                failed += 1
                fix = each.fix if isinstance(each.fix, str) else each.fix()
                reading.refuse(f"{each.fault} in {reading.listing(each.cells, rows, count)}. {fix}", each.cells.name)
    problems = list(dict.fromkeys(problem for reading in readings for problem in reading.problems))
    rows_read = sum(len(reading.rows) for reading in readings)
    summary = f"{run - failed} of {run} expectations hold on {rows_read:,} rows"
    summary += f", and reading them met {counted(unparsed, 'other problem')}." if unparsed else "."
    figures = {"expectations": run, "failed": failed, "other_problems": unparsed, "rows": rows_read}
    check = Check(name, not problems, summary, dict(figures))
    if problems:
        files = ", ".join(dict.fromkeys(reading.source.name for reading in readings if reading.problems))
        raise DataError(f"{files} cannot be used: {counted(len(problems), 'problem')}.", problems, [check])
    return check


def notes_of(readings: Sequence[Reading]) -> list[str]:
    return list(dict.fromkeys(note for reading in readings for note in reading.notes))
