"""YAML as people mean it: 1e4 is a number, `no` is text, and a repeated key is a mistake.

Values are built from the parser's events, so no tag can construct an object and every limit applies
before anything is expanded.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from generators.core.parameters import ParameterError
from generators.core.text import decoded
from harness.design.located import LocatedDict, LocatedList, Location
from harness.design.vocabulary import MAX_DEPTH, MAX_VALUES
from harness.errors import InputError

_DIGITS = r"[0-9]+(?:_[0-9]+)*"
_NUMBER = re.compile(rf"[-+]?(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+]?[0-9]+)?")
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_WORDS_AS_NUMBERS = {".inf": "inf", "-.inf": "-inf", ".nan": "nan"}
_HIDDEN_COMMA = "\ufdd0"  # Unicode sets this code aside for a program's own use
_WITHIN_CALL = r"(?:[^(),{}\n]|\([^(),{}\n]{0,300}\)){0,300}"
_CALL = re.compile(rf"(\b(?:quantile|min|max)\({_WITHIN_CALL}),(?={_WITHIN_CALL}\))")
_TEXT_TAGS = ("!", "tag:yaml.org,2002:str")
_HARMLESS_TAGS = tuple(f"tag:yaml.org,2002:{name}" for name in ("int", "float", "bool", "null", "map", "seq"))


def read_yaml(path: Path, notes: list[str] | None = None) -> LocatedDict:
    return parse_yaml(read_text(path, notes), str(path))


def parse_yaml(text: str, path: str) -> LocatedDict:
    try:
        events = yaml.parse(_with_commas_hidden(text), getattr(yaml, "CSafeLoader", yaml.SafeLoader))
        design = _Builder(events, path).document()
    except yaml.YAMLError as error:
        raise _syntax_error(error, text, path) from None
    if not isinstance(design, LocatedDict):
        raise InputError(f"{path}: a design is a mapping of keys to values. `harness new FILE` writes one.")
    return design


def _with_commas_hidden(text: str) -> str:
    """Between braces or brackets, YAML would end a value at the comma in $(min(a, b)) or quantile(x, 0.9)."""

    def hide(found: re.Match[str]) -> str:
        depth, characters = 0, [""]
        for character in found[0]:
            if depth or (character == "(" and characters[-1] == "$"):
                depth += (character == "(") - (character == ")")
            characters.append(_HIDDEN_COMMA if depth and character == "," else character)
        return found[0] if depth else "".join(characters)

    text = re.sub(r"(?<=[\s\[{,])\$\(.*", hide, text)
    for _ in range(MAX_DEPTH):  # each pass hides one more comma of a call that holds others
        text, hidden = _CALL.subn(rf"\1{_HIDDEN_COMMA}", text)
        if not hidden:
            break
    return text


def scalar(text: str) -> Any:
    """The value of unquoted text."""
    number = text.replace("\N{MINUS SIGN}", "-")
    if len(number) < 400 and _NUMBER.fullmatch(number):
        if number.lstrip("+-").replace("_", "").isdigit():
            return int(number)
        value = float(number)
        is_count = "e" in number.lower() and value.is_integer() and abs(value) < 2**53
        return int(value) if is_count else value
    if text.lower() in _WORDS_AS_NUMBERS:
        return float(_WORDS_AS_NUMBERS[text.lower()])
    return _WORDS.get(text.lower(), text)


class _Builder:
    def __init__(self, events: Iterator[Any], file: str) -> None:
        self._events, self._file = events, file
        self._anchors: dict[str, tuple[Any, int]] = {}  # each with the number of values that it holds
        self._count = 0

    def document(self) -> Any:
        found = None
        for event in self._events:
            if isinstance(event, yaml.NodeEvent):
                value = self._value(event, Location(self._file), 0)
                if found is not None and value is not None:
                    raise Location(self._file, _line(event)).error(
                        "a file holds one design. Remove the '---'."
                    )
                found = found if value is None else value
        return found

    def _value(self, event: Any, location: Location, depth: int) -> Any:
        before = self._count
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise location.error(
                    f"*{event.anchor} refers to no finished &{event.anchor} above it. Define it first."
                )
            value, size = self._anchors[event.anchor]
            self._spend(size, location)
            return value
        self._spend(1, location)
        if depth > MAX_DEPTH:
            raise Location(self._file, _line(event)).error(
                f"values nest more than {MAX_DEPTH} deep. Flatten them."
            )
        if event.tag and event.tag not in _TEXT_TAGS + _HARMLESS_TAGS:
            raise location.error(f"the tag {event.tag} is not allowed. Write a plain value.")
        if isinstance(event, yaml.ScalarEvent):
            text = event.value.replace(_HIDDEN_COMMA, ",")
            value = text if event.style or event.tag in _TEXT_TAGS else scalar(text)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = LocatedList(location)
            while not isinstance(item := next(self._events), yaml.SequenceEndEvent):
                inner = location.child(len(value), _line(item), in_list=True)
                value.put(None, self._value(item, inner, depth + 1), inner)
        else:
            value = self._mapping(location, depth)
        if event.anchor:
            self._anchors[event.anchor] = (value, self._count - before)
        return value

    def _mapping(self, location: Location, depth: int) -> LocatedDict:
        mapping, merged = LocatedDict(location), []
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            key = self._value(event, Location(self._file, _line(event), location.key), depth + 1)
            if key is None or isinstance(key, dict | list):
                raise Location(self._file, _line(event), location.key).error(
                    "a key must be a name or a number."
                )
            inner = location.child(key, _line(event), in_list=False)
            value = self._value(next(self._events), inner, depth + 1)
            if key == "<<":
                merged += value if isinstance(value, list) else [value]
            elif key in mapping:
                raise inner.error(
                    f"duplicate key '{key}': it is on line {mapping.locations[key].line} too. Keep one."
                )
            else:
                mapping.put(key, value, inner)
        for source in merged:
            if not isinstance(source, LocatedDict):
                raise location.error("'<<' takes a mapping, as in <<: *defaults.")
            for key in [key for key in source if key not in mapping]:
                mapping.put(key, source[key], source.locations[key])
        return mapping

    def _spend(self, values: int, location: Location) -> None:
        self._count += values
        if self._count > MAX_VALUES:
            raise location.error(
                f"with its aliases expanded the design is over the limit of {MAX_VALUES:,} values. Split it."
            )


def _line(event: Any) -> int:
    return event.start_mark.line + 1


def _syntax_error(error: yaml.YAMLError, text: str, file: str) -> InputError:
    if isinstance(error, yaml.reader.ReaderError):
        line = text.count("\n", 0, max(text.find(chr(error.character)), 0)) + 1
        return Location(file, line).error(
            f"the control character U+{error.character:04X} is not text. Delete it."
        )
    mark, begun = getattr(error, "problem_mark", None), getattr(error, "context_mark", None)
    lines = text.split("\n")
    line = min(mark.line, len(lines) - 1) if mark else 0
    for number in (line, *range(line)):
        for character, name in (("\t", "a tab"), ("\N{NO-BREAK SPACE}", "a no-break space")):
            indented = (
                character in lines[number][: len(lines[number]) - len(lines[number].lstrip("- \t\xa0"))]
            )
            if (
                indented
                or (":\xa0" in lines[number] and character == "\xa0")
                or (number == line and character in lines[number])
            ):
                return Location(file, number + 1).error(
                    f"this line holds {name}. YAML needs plain spaces there."
                )
    context = f" {getattr(error, 'context', '')} from line {begun.line + 1}" if begun else ""
    return Location(file, line + 1).error(
        f"this is not valid YAML: {getattr(error, 'problem', error)}{context}. "
        "Check the indentation, brackets and quotes."
    )


def read_text(path: Path, notes: list[str] | None) -> str:
    try:
        return decoded(path, notes)
    except ParameterError as error:
        raise InputError(str(error)) from None
