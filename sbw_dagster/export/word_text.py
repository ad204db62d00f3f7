"""Word's styles, and runs of text in them."""

import io
import re

from docx.document import Document as File
from docx.enum.style import WD_STYLE_TYPE
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.oxml.xmlchemy import BaseOxmlElement
from docx.shared import Inches, Pt, RGBColor
from docx.text.paragraph import Paragraph
from docx.text.run import Run

from sbw_dagster.report.document import Message
from sbw_dagster.report.series import INK, MUTED

ACCENT, ALARM = "#005a8e", "#b34700"
CELL, LESSER, NOTE, HEADLINE, NOTICE = "Table Text", "Table Detail", "Note", "Headline", "Notice"
CELL_POINTS, LESSER_POINTS = 8.5, 7.5

_NOT_XML = re.compile(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
# Size, colour, bold, and the space before and after, in points.
_STYLES = {
    "Normal": (10, INK, False, 0, 6),
    "Title": (18, INK, True, 0, 6),
    "Subtitle": (10, ACCENT, True, 0, 2),
    "Heading 1": (13, ACCENT, True, 16, 4),
    "Heading 2": (10.5, INK, True, 10, 3),
    "Caption": (9, INK, False, 8, 4),
    "List Bullet": (9, INK, False, 0, 2),
    "Header": (8.5, ALARM, True, 0, 0),
    "Footer": (8, MUTED, False, 0, 0),
    HEADLINE: (11.5, INK, False, 8, 8),
    NOTICE: (9.5, INK, False, 4, 4),
    NOTE: (8, MUTED, False, 4, 6),
    CELL: (CELL_POINTS, INK, False, 0, 0),
    LESSER: (LESSER_POINTS, MUTED, False, 0, 0),
}


def set_styles(file: File) -> None:
    """Named styles, so that a house style can be applied in one place."""
    for name, (size, colour, bold, before, after) in _STYLES.items():
        style = file.styles[name] if name in file.styles else file.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH)
        # The template's theme fonts would take precedence.
        for inherited in style.element.xpath("./w:rPr/w:rFonts | ./w:rPr/w:spacing | ./w:pPr/w:pBdr"):
            inherited.getparent().remove(inherited)
        font, spacing = style.font, style.paragraph_format
        font.name, font.size, font.bold, font.italic, font.color.rgb = "Calibri", Pt(size), bold, False, rgb(colour)
        spacing.space_before, spacing.space_after, spacing.line_spacing = Pt(before), Pt(after), 1


def rgb(colour: str) -> RGBColor:
    return RGBColor.from_string(colour.removeprefix("#").upper())


def element(tag: str, *children: BaseOxmlElement, **attributes: object) -> BaseOxmlElement:
    """For what python-docx has no method."""
    made = OxmlElement(f"w:{tag}", {qn(f"w:{key}"): str(value).removeprefix("#") for key, value in attributes.items()})
    made.extend(children)
    return made


def plain(text: str) -> str:
    return _NOT_XML.sub(" ", text)


def write(paragraph: Paragraph, text: str, *, bold: bool = False, colour: str | None = None) -> list[Run]:
    parts = re.split(r"`([^`]+)`", text) if isinstance(text, Message) else [text]
    runs = [paragraph.add_run(plain(part)) for part in parts]
    for number, run in enumerate(runs):
        if bold:
            run.bold = True
        if colour:
            run.font.color.rgb = rgb(colour)
        if number % 2:
            run.font.name = "Consolas"
    return runs


def add_picture(paragraph: Paragraph, png: bytes, width: float, description: str = "") -> None:
    """`width` is in inches. Unless it is told otherwise, LibreOffice puts a margin beside a picture."""
    inline = paragraph.add_run().add_picture(io.BytesIO(png), Inches(width))._inline
    inline.attrib.update(dict.fromkeys(("distT", "distB", "distL", "distR"), "0"))
    inline.docPr.set("descr", plain(description))


def write_field(paragraph: Paragraph, code: str, value: str, *, bold: bool = False) -> None:
    """A number that Word keeps up to date."""
    instruction = element("instrText")
    instruction.text = code
    for part in (element("fldChar", fldCharType="begin"), instruction, element("fldChar", fldCharType="separate")):
        write(paragraph, "", bold=bold)[0].element.append(part)
    write(paragraph, value, bold=bold)
    paragraph.add_run().element.append(element("fldChar", fldCharType="end"))
