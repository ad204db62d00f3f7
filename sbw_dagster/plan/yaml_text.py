"""YAML in which every scalar is text, so that `no`, `Y` and `007` keep their spelling, and nothing runs."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from sbw_dagster.errors import PlanError

MAX_BYTES = 1_000_000
MAX_DEPTH = 32
_TOO_DEEP = f"nesting is deeper than the limit of {MAX_DEPTH} levels"
Location = tuple[str | int, ...]
_PLAIN_TAGS = {None, "!", *(f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "map", "seq"))}
_ODD_SPACE = "[\u00a0\u2000-\u200a\u202f\u3000]"
_SPACE = f"(?:{_ODD_SPACE}| )"
# Where YAML needs a plain space: in an indent, around a key, and before a comment. Quoted text is passed over.
_LAYOUT = re.compile(
    rf"""((?<![^\s\[{{,])(?:"(?:[^"\\\n]|\\.)*"|'[^'\n]*'))"""
    rf"|(?:^(?:{_SPACE}|-(?={_SPACE}))*+|[{{,]{_SPACE}*+)[\w.-]+:{_SPACE}+"
    rf"|^(?:{_SPACE}|-(?={_SPACE}))+|[{{,]{_SPACE}*+(?=[\w.-]+:)|(?<!{_SPACE}){_SPACE}++(?=#)",
    re.MULTILINE,
)


def read_yaml(path: Path) -> tuple[Any, dict[Location, int]]:
    """The file's content, and the line on which each key and list item stands."""
    builder = _Builder(path, yaml.parse(_read_text(path), Loader=getattr(yaml, "CBaseLoader", yaml.BaseLoader)))
    try:
        return builder.document(), builder.lines
    except yaml.MarkedYAMLError as error:
        where = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
        begun = f" ({error.context}, line {error.context_mark.line + 1})" if error.context_mark else ""
        unquotable = "cannot start any token" in str(error.problem)
        fix = ". Indent with spaces, and quote a value that starts with % or @" if unquotable else ""
        # libyaml looks ahead, and may meet a limit of its own before the builder meets ours.
        fault = _TOO_DEEP if "nesting" in str(error.problem) else f"{error.problem}{begun}{fix}"
        raise PlanError(f"{path} is not valid YAML.", [where + fault]) from None
    except yaml.YAMLError:
        raise PlanError(f"{path} is not valid YAML: it holds characters that are not text.") from None


def _read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise PlanError(f"Cannot read {path}: {error.strerror}.") from None
    if len(raw) > MAX_BYTES:
        raise PlanError(f"{path} is larger than the limit of 1 MB.")
    utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = raw.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise PlanError(f"{path} is not UTF-8 text at line {line}. Save it as UTF-8.") from None
    if not re.search(_ODD_SPACE, text):
        return text
    # Text that is pasted from a web page or an e-mail has no-break spaces, which look like any other.
    return _LAYOUT.sub(lambda match: match[1] or re.sub(_ODD_SPACE, " ", match[0]), text)


def _line(event: Any) -> int:
    return int(event.start_mark.line) + 1


class _Builder:
    """Builds plain values from parser events, counting the size that aliases would expand to."""

    def __init__(self, path: Path, events: Iterator[Any]) -> None:
        self.path = path
        self.events = events
        self.lines: dict[Location, int] = {(): 1}
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.size = 0

    def document(self) -> Any:
        content, documents = None, 0
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                documents += 1
                if documents > 1:
                    raise self._fault(event, "a second document begins; keep one to a file")
                content = self._value(next(self.events), ())
        return content

    def _fault(self, event: Any, message: str) -> PlanError:
        return PlanError(f"{self.path} cannot be read.", [f"line {_line(event)}: {message}"])

    def _grow(self, event: Any, size: int) -> None:
        self.size += size
        if self.size > MAX_BYTES:
            raise self._fault(event, "aliases expand the file past the limit of 1 MB")

    def _value(self, event: Any, location: Location) -> Any:
        if len(location) > MAX_DEPTH:
            raise self._fault(event, _TOO_DEEP)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self._fault(event, f"the alias *{event.anchor} has no finished anchor above it")
            value, size = self.anchors[str(event.anchor)]
            self._grow(event, size)
            return value
        if event.tag not in _PLAIN_TAGS:
            raise self._fault(event, f"the tag {event.tag} is not allowed: this file runs no code")
        before = self.size
        self._grow(event, 1)
        if isinstance(event, yaml.ScalarEvent):
            self._grow(event, len(event.value))
            value = None if not event.style and event.value in ("", "~", "null") else event.value
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._sequence(location)
        else:
            value = self._mapping(location)
        if event.anchor:
            self.anchors[event.anchor] = (value, self.size - before)
        return value

    def _sequence(self, location: Location) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := next(self.events), yaml.SequenceEndEvent):
            self.lines[(*location, len(items))] = _line(event)
            items.append(self._value(event, (*location, len(items))))
        return items

    def _mapping(self, location: Location) -> dict[str, Any]:
        own: dict[str, Any] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                raise self._fault(event, "a key must be plain text")
            key = event.value
            if key in own:
                first = self.lines[(*location, key)]
                raise self._fault(event, f"the key `{key}` is repeated; it first stands on line {first}")
            self._grow(event, len(key))
            self.lines[(*location, key)] = _line(event)
            own[key] = self._value(next(self.events), (*location, key))
        merged = own.pop("<<", [])
        for inherited in merged if isinstance(merged, list) else [merged]:
            if not isinstance(inherited, dict):
                raise self._fault(event, "`<<` can merge only keys and values")
            own |= {key: value for key, value in inherited.items() if key not in own}
        return own
