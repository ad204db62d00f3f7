"""A document as a Word file."""

import io
from collections.abc import Iterable
from datetime import UTC, datetime

import docx
from docx.document import Document as File
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.shared import Inches, Mm
from docx.text.paragraph import Paragraph as Text

from sbw_dagster.export.word_table import TEXT_WIDTH, add_table
from sbw_dagster.export.word_text import (
    ACCENT,
    ALARM,
    HEADLINE,
    NOTE,
    NOTICE,
    add_picture,
    element,
    plain,
    set_styles,
    write,
    write_field,
)
from sbw_dagster.report.document import Block, Bullets, Document, Figure, Heading, Notice, Paragraph, Table
from sbw_dagster.report.figures import png_file
from sbw_dagster.report.series import MUTED

_MARKERS = {"o": "●○", "s": "■□", "^": "▲△", "D": "◆◇"}
_NOTICES = {"warn": ("#e69f00", "fdf6e5"), "fail": (ALARM, "fcefe6")}


def word_file(document: Document) -> bytes:
    file = docx.Document()
    set_styles(file)
    _set_pages(file, document)
    write(file.add_paragraph(style="Subtitle"), document.kind)
    write(file.add_paragraph(style="Title"), document.title)
    facts = file.add_paragraph(style=NOTE)
    for name, cell in document.facts.items():
        write(facts, f"{name}: ".replace(" ", "\N{NO-BREAK SPACE}"))
        write(facts, f"{cell.text}.  ", bold=True, colour=ALARM if cell.state in ("warn", "fail") else None)
    _add_blocks(file, document, document.front)
    for number, section in enumerate(document.sections, start=1):
        file.add_heading(f"{number} {section.heading}", 1)
        _add_blocks(file, document, section.blocks)
    content = io.BytesIO()
    file.save(content)
    return content.getvalue()


def _set_pages(file: File, document: Document) -> None:
    about, page = file.core_properties, file.sections[0]
    about.title, about.subject = plain(document.title)[:255], document.marking or document.kind
    about.author = about.comments = about.last_modified_by = ""
    about.created = about.modified = datetime.now(UTC)
    # Without this, Word opens the file in compatibility mode.
    for mode in file.settings.element.xpath("./w:compat/w:compatSetting[@w:name='compatibilityMode']"):
        mode.attrib.update(element("compatSetting", val=15).attrib)
    page.page_width, page.page_height = Mm(210), Mm(297)
    page.left_margin = page.right_margin = Inches((Mm(210).inches - TEXT_WIDTH) / 2)
    page.top_margin = page.bottom_margin = Mm(20)
    page.header_distance = page.footer_distance = Mm(10)
    header, footer = page.header.paragraphs[0], page.footer.paragraphs[0]
    header.alignment, footer.alignment = WD_ALIGN_PARAGRAPH.CENTER, WD_ALIGN_PARAGRAPH.RIGHT
    write(header, document.marking)
    write(footer, f"{document.kind} · Page ")
    write_field(footer, "PAGE", "1")
    write(footer, " of ")
    write_field(footer, "NUMPAGES", "1")


def _add_blocks(file: File, document: Document, blocks: Iterable[Block]) -> None:
    for block in blocks:
        match block:
            case Heading():
                file.add_heading(plain(block.text), 2)
            case Paragraph():
                text = file.add_paragraph(style={"headline": HEADLINE, "note": NOTE}.get(block.style))
                text.paragraph_format.keep_with_next = block.style == "lead" or None
                write(text, block.text)
            case Bullets():
                for item in block.items:
                    write(file.add_paragraph(style="List Bullet"), item)
            case Notice():
                _add_notice(file, block)
            case Figure():
                _add_figure(file, document, block)
            case Table():
                caption = _add_caption(file, document, block)
                caption.paragraph_format.keep_with_next = True
                for label, series in block.legend.items():
                    write(
                        caption, f"   {_MARKERS[series.marker][series.hollow]}\N{NO-BREAK SPACE}", colour=series.colour
                    )
                    write(caption, label, colour=MUTED)
                add_table(file, block)
                if block.note:
                    write(file.add_paragraph(style=NOTE), block.note)


def _add_caption(file: File, document: Document, block: Table | Figure) -> Text:
    caption, kind = file.add_paragraph(style="Caption"), type(block).__name__
    write(caption, f"{kind} ", bold=True)
    write_field(caption, f"SEQ {kind} \\* ARABIC", str(document.number(block)), bold=True)
    write(caption, ". ", bold=True)
    write(caption, block.caption)
    return caption


def _add_figure(file: File, document: Document, figure: Figure) -> None:
    holder = file.add_paragraph()
    holder.paragraph_format.keep_with_next = True
    add_picture(holder, png_file(figure.draw, height=figure.height), TEXT_WIDTH, figure.caption)
    _add_caption(file, document, figure)


def _add_notice(file: File, notice: Notice) -> None:
    edge, fill = _NOTICES.get(notice.state, (ACCENT, "f3f6f9"))
    text = file.add_paragraph(style=NOTICE)
    bar = element("pBdr", element("left", val="single", sz=24, space=4, color=edge))
    text._p.get_or_add_pPr().extend([bar, element("shd", val="clear", color="auto", fill=fill)])
    write(text, f"{notice.title} ", bold=True)
    write(text, notice.text)
    for item in notice.items:
        text.add_run().add_break()
        write(text, "• ")
        write(text, item)
