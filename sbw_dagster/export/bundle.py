"""An export's files, and the folder that takes them."""

import json
import re
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from sbw_dagster.errors import UsageError
from sbw_dagster.export.plots import forest_figures
from sbw_dagster.export.word import word_file
from sbw_dagster.export.word_text import ALARM
from sbw_dagster.record.store.durable import write_file
from sbw_dagster.record.store.encoding import fingerprint, json_bytes
from sbw_dagster.report.document import Document, Figure, Table
from sbw_dagster.report.figures import Drawing, png_file, svg_file

if TYPE_CHECKING:
    import matplotlib.figure

REPORT, RESULTS, ANALYSIS, COLUMNS, MARK = "report.docx", "results.csv", "analysis.csv", "columns.csv", "CLOSED.txt"
_MANIFEST = ".sbw-export.json"
_STAMP = 0.2


def document_files(document: Document) -> dict[str, bytes]:
    files = {REPORT: word_file(document)}
    for figure in _figures(document):
        name = stem = "figures/" + re.sub(r"[^a-z0-9]+", "_", figure.name.lower()).strip("_")[:60]
        copies = 1
        while f"{name}.svg" in files:
            name = f"{stem}_{(copies := copies + 1)}"
        draw = partial(_marked, draw=figure.draw, marking=document.marking) if document.marking else figure.draw
        files[f"{name}.svg"] = svg_file(draw, height=figure.height)
        files[f"{name}.png"] = png_file(draw, height=figure.height)
    if document.marking:
        files[MARK] = f"{document.marking}.\nEvery file in this folder gives results or data by arm.\n".encode()
    return files


def write_export(folder: Path, files: Mapping[str, bytes]) -> None:
    """It replaces an earlier export whole, so that no figure of another look stays, but never anyone's own work."""
    if folder.exists() and not folder.is_dir():
        raise UsageError(f"{folder} is a file. Name a folder for the export.")
    if RESULTS not in files and (by_arm := [name for name in (RESULTS, ANALYSIS, MARK) if (folder / name).exists()]):
        raise UsageError(
            f"{folder} holds {', '.join(by_arm)}, with results by arm, so nothing was written. Give the open export "
            "a folder of its own."
        )
    earlier = _manifest(folder)
    present = [name for name in {**files, **earlier} if (folder / name).exists()]
    if edited := [name for name in present if fingerprint((folder / name).read_bytes()) not in earlier.get(name, ())]:
        raise UsageError(
            f"{folder} holds {', '.join(edited)}, which an export did not write or someone has since changed, so "
            "nothing was written. Choose another folder."
        )
    # Listed first with both versions, so that an export which is cut short can be run again.
    listed = {name: [fingerprint(content)] for name, content in files.items()}
    write_file(folder / _MANIFEST, json_bytes({n: earlier.get(n, []) + listed.get(n, []) for n in earlier | listed}))
    for name in sorted(files, key=lambda name: name != MARK):
        write_file(folder / name, files[name])
    for name in set(present) - set(files):
        (folder / name).unlink()
    write_file(folder / _MANIFEST, json_bytes(listed))


def _manifest(folder: Path) -> dict[str, list[str]]:
    """The fingerprints of what was written here. Only a name that an export could have is believed."""
    try:
        listed = json.loads((folder / _MANIFEST).read_bytes())
        return {name: list(prints) for name, prints in listed.items() if re.fullmatch(r"(figures/)?\w+\.\w+", name)}
    except (OSError, ValueError, AttributeError, TypeError):
        return {}


def _figures(document: Document) -> Iterator[Figure]:
    for block in document.blocks:
        if isinstance(block, Figure):
            yield block
        elif isinstance(block, Table) and block.name:
            yield from forest_figures(block)


def _marked(figure: "matplotlib.figure.Figure", *, draw: Drawing, marking: str) -> None:
    """A figure travels apart from its report, so it carries the marking, in a band that is added on top."""
    draw(figure)
    height, boxes = figure.get_figheight(), [axes.get_position() for axes in figure.axes]
    kept = height / (height + _STAMP)
    figure.set_figheight(height + _STAMP)
    for axes, box in zip(figure.axes, boxes, strict=True):
        axes.set_position((box.x0, box.y0 * kept, box.width, box.height * kept))
    figure.text(0.5, (1 + kept) / 2, marking, color=ALARM, weight="bold", ha="center", va="center")
