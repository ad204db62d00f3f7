"""The objects in an R file, as plain data. They are only parsed: no function or promise among them is run."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP, CharFlags, RObject, RObjectType, parse_data

from sbw_dagster.sources.formats.compressed import expanded, is_compressed
from sbw_dagster.sources.formats.decoding import find_encoding
from sbw_dagster.sources.formats.table import Unreadable, limit_rows


def saved_objects(path: Path) -> tuple[dict[str, RObject], str | None]:
    """By name, which the one object of an .rds file lacks, and the encoding of the R that wrote them."""
    data = b"".join(expanded(path))
    if is_compressed(data):
        raise Unreadable("is compressed twice. Unpack it once.")
    try:
        with warnings.catch_warnings(action="ignore"):  # of an extension that does not fit the content
            parsed = parse_data(data, expand_altrep=False)
    except (ValueError, NotImplementedError) as error:
        if not data.startswith((b"RD", b"X\n", b"A\n", b"B\n")):
            raise
        raise Unreadable(
            f"is truncated, or holds an R object that cannot be read ({error}). Save the data frame alone, "
            "with saveRDS."
        ) from None
    top = parsed.object
    return (dict(_pairs(top)) if data.startswith(b"RD") else {"": plain(top)}), parsed.extra.encoding


def plain(node: RObject) -> RObject:
    """With a reference followed, and one of R's compact forms of a vector written out."""
    node = node.referenced_object or node
    if node.info.type is not RObjectType.ALTREP:
        return node
    about, state, own = node.value
    form = plain(about.value[0]).value.value
    if form.startswith(b"wrap_"):
        return replace(plain(state.value[0]), attributes=own)
    if form == b"deferred_string":  # numbers that R has yet to turn into text
        numbers = np.ma.filled(plain(state.value[0]).value.astype(float), np.nan)
        texts = [None if np.isnan(number) else f"{number:.15g}".encode() for number in numbers]
        info = replace(node.info, type=RObjectType.STR, gp=CharFlags.ASCII)
        return RObject(info, [RObject(info, text, None) for text in texts], own)
    limit_rows(int(state.value[0]))  # a sequence of any length takes three numbers
    return RObject(*DEFAULT_ALTREP_MAP[form](state), own)


def attributes(node: RObject) -> dict[str, RObject]:
    return dict(_pairs(node.attributes))


def strings(node: RObject | None, encoding: str | None = None) -> list[Any]:
    """A character vector, with None for NA. `encoding` is that of any text which does not state its own."""
    if node is None or node.info.type is not RObjectType.STR:
        return []
    codecs = {CharFlags.ASCII: "ascii", CharFlags.UTF8: "utf-8", CharFlags.LATIN1: "cp1252"}
    marks = sum(codecs)
    if unmarked := {each.value for each in node.value if each.value and not each.info.gp & marks}:
        encoding = find_encoding(b"\n" + b"\n".join(sorted(unmarked)), encoding)[0]
    return [
        None if each.value is None else each.value.decode(codecs.get(each.info.gp & marks, encoding or "utf-8"))
        for each in node.value
    ]


def _pairs(node: RObject | None) -> Iterator[tuple[str, RObject]]:
    while node is not None and node.info.type is RObjectType.LIST:
        if node.tag is not None:
            yield plain(node.tag).value.value.decode(errors="replace"), plain(node.value[0])
        node = node.value[1]
