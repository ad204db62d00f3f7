"""Markdown in which users' text stays text."""

import re

import dagster as dg
import pandas as pd

from sbw_dagster.report.formatting import number

_MOST_ROWS = 200


def escape(text: object) -> str:
    return re.sub(r"([\\`*_\[\]<>|#~!&$@]|:(?=//)|(?<=www)\.)", r"\\\1", " ".join(str(text).split()))


def table(frame: pd.DataFrame) -> dg.MarkdownMetadataValue:
    headers = [str(name).replace("_", " ") for name in frame.columns]
    rows = [headers, ["---"] * len(headers), *frame.head(_MOST_ROWS).itertuples(index=False)]
    lines = ["| " + " | ".join(map(_cell, row)) + " |" for row in rows]
    if len(frame) > _MOST_ROWS:
        lines += ["", f"The first {_MOST_ROWS} of {len(frame)} rows."]
    return dg.MetadataValue.md("\n".join(lines))


def _cell(value: object) -> str:
    if isinstance(value, float):
        return str(int(value)) if value.is_integer() else number(round(value, 10))
    return "" if value is None else escape(value)
