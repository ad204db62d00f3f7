"""A document of text and tables as Markdown, in which nothing that a user wrote becomes markup."""

import re
from collections.abc import Iterable, Iterator

from sbw_dagster.report.document import Blank, Block, Bullets, Cell, Document, Heading, Paragraph, Table, sentences

# An underscore inside a word starts no emphasis.
_MARKUP = re.compile(r"[\\`*\[\]|~$#]|(?<![^\W_])_|_(?![^\W_])|&(?=#?\w+;)|^[-+=]|:(?=//)")


def markdown_text(document: Document) -> str:
    parts = [f"# {_text(document.kind)}: {_text(document.title)}", *_blocks(document.front)]
    for number, section in enumerate(document.sections, start=1):
        parts += [f"## {number} {_text(section.heading)}", *_blocks(section.blocks)]
    return "\n\n".join(parts) + "\n"


def _blocks(blocks: Iterable[Block]) -> Iterator[str]:
    for block in blocks:
        match block:
            case Heading():
                yield f"### {_text(block.text)}"
            case Paragraph():
                yield _text(block.text)
            case Bullets():
                yield "\n".join(f"- {_text(item)}" for item in block.items)
            case Table():
                width = len(block.columns)
                rows = [[_text(column.heading) for column in block.columns], ["---"] * width]
                rows += [list(map(_cell, line.cells(width))) for group in block.groups for line in group]
                yield f"*{_text(block.caption)}*"
                yield "\n".join(f"| {' | '.join(row)} |" for row in rows)
                yield from [_text(block.note)] if block.note else []
            case _:
                raise TypeError(f"Markdown has no form for a {type(block).__name__}.")


def _cell(cell: Cell) -> str:
    return sentences(*map(_text, (cell.text, cell.detail, *cell.below)))


def _text(text: str) -> str:
    plain = _MARKUP.sub(r"\\\g<0>", " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", text).split()))
    plain = re.sub(r"^(\d+)([.)] )", r"\1\\\2", plain).replace("<", "&lt;").replace(">", "&gt;")
    return f"**[To be completed: {plain}]**" if isinstance(text, Blank) else plain
