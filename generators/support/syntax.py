"""What a function does, read from its source so that every version of Python gives the same answer."""

import ast
import hashlib
import linecache
import os
import time
import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path
from types import CodeType
from typing import Any, NamedTuple

_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda)
_COMPREHENSIONS = (ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp)
_DOCUMENTED = (ast.Module, ast.ClassDef, ast.FunctionDef, ast.AsyncFunctionDef)
_UNUSED_FIELDS = frozenset({"ctx", "kind", "type_comment", "type_ignores"})
_ROOT = Path(__file__).parents[2]
_OUR_FOLDERS = tuple(f"{_ROOT / name}{os.sep}" for name in ("harness", "generators"))
_IMPORTED_AT = time.time()

Function = ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda


class CodeReading(NamedTuple):
    """The digest of a function's own code, and what that code refers to."""

    digest: bytes
    names: frozenset[str]  # of globals
    attributes: frozenset[str]
    strings: frozenset[str]
    imports: tuple[tuple[str, tuple[str, ...], int], ...]  # module, members and level


def canonical(node: ast.AST) -> str:
    """The node as text, without layout or docstrings. `ast.dump` changes with the version of Python."""
    writer = _Writer(annotations=True)
    writer.write(node)
    return " ".join(writer.words)


def parsed(text: str | bytes) -> ast.Module:
    with warnings.catch_warnings(action="ignore"):  # the import has given them
        return ast.parse(text)


def read_source(code: CodeType) -> CodeReading | None:
    """None unless the source is at hand, and is what the code was compiled from."""
    file = code.co_filename
    with suppress(OSError, SyntaxError, ValueError, RecursionError):
        status = os.stat(file)
        source = _on_disk(file, status.st_mtime_ns, status.st_ctime_ns, status.st_size)
        # Compiling all of our own code to check it would slow every start.
        unedited = file.startswith(_OUR_FOLDERS) and status.st_mtime < _IMPORTED_AT
        if reading := source.read(code, trusted=unedited):
            return reading
    with suppress(SyntaxError, ValueError, RecursionError):  # a notebook's cell, or a file edited since
        return _Source("".join(linecache.getlines(file))).read(code, trusted=False)
    return None


@lru_cache(maxsize=256)
def _on_disk(file: str, *stamp: int) -> "_Source":
    return _Source(Path(file).read_bytes())


class _Source:
    def __init__(self, text: str | bytes) -> None:
        self._text, self._tree = text, parsed(text)

    def read(self, code: CodeType, trusted: bool) -> CodeReading | None:
        line = code.co_firstlineno
        statements = [each for each in self._tree.body if _spans(each, line)]
        found: list[Any] = [node for each in statements for node in _functions(each, line, code.co_name)]
        if len(found) > 1:
            found = [node for node in found if isinstance(node, ast.Lambda) and _holds(node.body, code)][-1:]
        if not found or not (trusted or code in self._compiled or self._made_alone(statements, code)):
            return None
        reading = _Writer(annotations=False).reading(found[0])
        return reading._replace(names=reading.names - set(code.co_freevars))

    @cached_property
    def _compiled(self) -> set[CodeType]:
        return set(_codes(self._text))

    @staticmethod
    def _made_alone(statements: list[ast.stmt], code: CodeType) -> bool:
        """A notebook compiles each statement by itself, which gives slightly different bytecode."""
        return code in _codes(ast.Module(statements, []))


def _codes(source: Any) -> Iterator[CodeType]:
    with warnings.catch_warnings(action="ignore"):
        waiting = [compile(source, "", "exec", dont_inherit=True)]
    while waiting:
        yield (code := waiting.pop())
        waiting += [each for each in code.co_consts if isinstance(each, CodeType)]


def _first_line(node: Any) -> int:
    decorators = getattr(node, "decorator_list", None)
    return decorators[0].lineno if decorators else node.lineno


def _spans(node: Any, line: int) -> bool:
    return not hasattr(node, "lineno") or _first_line(node) <= line <= node.end_lineno


def _functions(node: ast.AST, line: int, name: str) -> Iterator[Function]:
    """Those of this name that start on this line, the outermost first."""
    is_here = isinstance(node, _FUNCTIONS) and _first_line(node) == line
    if is_here and getattr(node, "name", "<lambda>") == name:
        yield node  # type: ignore[misc]
        if name != "<lambda>":
            return
    for child in ast.iter_child_nodes(node):
        if _spans(child, line):
            yield from _functions(child, line, name)


def _holds(body: Any, code: CodeType) -> bool:
    """Whether the code's instructions come from this body, which tells apart the lambdas of one line."""
    places: list[Any] = [each for each in code.co_positions() if each[3]]
    start, end = (body.lineno, body.col_offset), (body.end_lineno, body.end_col_offset)
    return bool(places) and all(
        start <= (first, left) and (last, right) <= end for first, last, left, right in places
    )


class _Writer:
    """Spells out a tree, and notes the names in it. Empty fields are left out, as new versions add some."""

    def __init__(self, annotations: bool) -> None:
        self.words: list[str] = []
        self._skipped = _UNUSED_FIELDS if annotations else _UNUSED_FIELDS | {"annotation", "returns"}
        self._used, self._bound, self._global = set[str](), set[str](), set[str]()
        self._attributes, self._strings, self._imports = set[str](), set[str](), list[Any]()

    def reading(self, function: Function) -> CodeReading:
        """Its defaults and decorators are left out, since they count by their values."""
        given = function.args
        for group in (given.posonlyargs, given.args, [given.vararg], given.kwonlyargs, [given.kwarg]):
            self._field("arguments", [each for each in group if each])
        self._field(type(function).__name__, _body(function))
        names = self._used - (self._bound - self._global)
        digest = hashlib.sha256(" ".join(self.words).encode(errors="backslashreplace")).digest()
        found = map(frozenset, (names, self._attributes, self._strings))
        return CodeReading(digest, *found, tuple(self._imports))  # type: ignore[call-arg, arg-type]

    def write(self, node: Any) -> None:
        kind = type(node)
        if kind is ast.Name:
            (self._used if type(node.ctx) is ast.Load else self._bound).add(node.id)
            self.words.append(f"${node.id}")
        elif kind is ast.Constant:
            self.words.append(ascii(node.value))
            if type(node.value) is str:
                self._strings.add(node.value)
        elif not isinstance(node, ast.AST):
            self.words.append(ascii(node))
        elif kind in _FUNCTIONS or kind in _COMPREHENSIONS or kind is ast.ClassDef:
            self._scope(node)
        else:
            self._note(node, kind)
            self._fields(node)

    def _fields(self, node: Any) -> None:
        self.words.append(f"{type(node).__name__}(")
        for name in node._fields:
            value = _body(node) if name == "body" else getattr(node, name, None)
            if type(node) is ast.JoinedStr:  # some versions put empty text between the parts
                value = [each for each in node.values if getattr(each, "value", None) != ""]
            if value is not None and value != [] and name not in self._skipped:
                self._field(name, value)
        self.words.append(")")

    def _field(self, name: str, value: Any) -> None:
        self.words.append(f"{name}=")
        for each in value if type(value) is list else [value]:
            self.write(each)

    def _scope(self, node: Any) -> None:
        outer = self._used, self._bound
        self._used, self._bound = set(), set()
        self._fields(node)
        # A class's body may read a global and bind the same name.
        free = self._used if type(node) is ast.ClassDef else self._used - (self._bound - self._global)
        if type(node) in _COMPREHENSIONS:
            outside = [node.generators[0].iter]
        elif type(node) in _FUNCTIONS:
            outside = [*node.args.defaults, *node.args.kw_defaults, *getattr(node, "decorator_list", ())]
        else:
            outside = []
        free |= {each.id for part in outside if part for each in ast.walk(part) if type(each) is ast.Name}
        self._used, self._bound = outer[0] | free, outer[1]
        if hasattr(node, "name"):
            self._bound.add(node.name)

    def _note(self, node: Any, kind: type) -> None:
        if kind is ast.Attribute:
            self._attributes.add(node.attr)
        elif kind is ast.arg:
            self._bound.add(node.arg)
        elif kind is ast.ExceptHandler and node.name:
            self._bound.add(node.name)
        elif kind is ast.Global:
            self._global.update(node.names)
            self._used.update(node.names)
        elif kind is ast.alias:
            self._bound.add(node.asname or node.name.split(".")[0])
        elif kind is ast.Import:
            self._imports += [(each.name, (), 0) for each in node.names]
            self._attributes.update(part for each in node.names for part in each.name.split(".")[1:])
        elif kind is ast.ImportFrom:
            members = tuple(each.name for each in node.names)
            self._imports.append((node.module or "", members, node.level))
            self._attributes.update(members)


def _body(node: Any) -> Any:
    documented = isinstance(node, _DOCUMENTED) and ast.get_docstring(node, clean=False) is not None
    return node.body[1:] if documented else node.body
