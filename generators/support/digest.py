"""The one digest of code: of what an object would run, with the values that it would use.

The walk follows bytecode, so comments, docstrings and functions that nothing calls are no part of it. It
keys stored rows, compiled loops and derived tables. Where it cannot tell, it errs toward "changed".
"""

import copyreg
import dis
import hashlib
import random
import sys
import sysconfig
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import cache, lru_cache, partialmethod
from importlib.util import find_spec
from io import BufferedWriter, TextIOWrapper
from logging import Logger
from pathlib import Path
from threading import Lock, RLock
from types import CellType, CodeType, FunctionType, MappingProxyType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

OUR_PACKAGES = ("harness", "generators")
# For a module's name: None if the walk is to enter it, or else what tells that library's versions apart.
Boundary = Callable[[str], str | None]

_SCALARS = (type(None), bool, int, float, complex, str)
_RANDOM = (np.random.Generator, np.random.RandomState, random.Random)
_GLOBAL_DRAWS: tuple[Any, ...] = np.random.random, random.random  # whose state is new in every process
_WITHOUT_SAY = (type(Lock()), type(RLock()), TextIOWrapper, BufferedWriter, Logger)
_WRAPPERS = (staticmethod, classmethod, type(cache(len)))
_CLASS_RECORDS = ("model_fields", "model_computed_fields", "_abc_impl")  # filled in as the class is used
_ANY_GLOBAL, _ANY_ATTRIBUTE = {"globals", "eval", "exec"}, {"getattr", "vars", "__dict__", "attrgetter"}


class Digest:
    """`text` is the digest of the roots. The other attributes say what was met on the way.

    `opaque` says that some object's state could not be read. With `unseeded`, a random generator's counts
    as such, since it may differ at every import.
    """

    def __init__(self, *roots: Any, boundary: Boundary = lambda _: "", unseeded: bool = False) -> None:
        self.entered: set[str] = set()
        self.libraries: set[str] = set()
        self.strings: set[str] = set()
        self.opaque, self._unseeded, self._boundary = False, unseeded, cache(boundary)
        self._hash, self._queue = hashlib.sha256(), deque(roots)
        self._seen: dict[int, tuple[int, Any]] = {}  # each object is held, so that its id is not reused
        self._attributes = {"__getattr__"}
        self._modules: list[tuple[ModuleType, set[str]]] = []  # each with the members that have been queued
        while self._queue or self._queue_members():
            self._visit(self._queue.popleft())
        self.text = self._hash.hexdigest()

    def _add(self, label: object, *parts: Any) -> None:
        self._hash.update(ascii((label, len(parts))).encode())
        self._queue.extend(parts)

    def _visit(self, value: Any) -> None:
        kind = type(value)
        if kind in _SCALARS:
            self._add((kind.__name__, value))
            if kind is str:
                self.strings.add(value)
        elif kind is bytes:
            self._add(hashlib.sha256(value).digest())
        elif kind is tuple:
            self._add("tuple", *value)
        elif id(value) in self._seen:
            self._add(("again", self._seen[id(value)][0]))
        else:
            self._seen[id(value)] = len(self._seen), value
            self._visit_object(value, kind)

    def _visit_object(self, value: Any, kind: type) -> None:
        if kind in (list, dict, MappingProxyType):
            self._add(kind.__name__, *(value if kind is list else value.items()))
        elif kind in (set, frozenset):
            self._add("set", *sorted(value, key=repr))
        elif kind is CodeType:
            self._add(_read(value).digest)
        elif kind is FunctionType:
            self._visit_function(value)
        elif kind is MethodType:
            self._add("method", value.__func__, value.__self__)
        elif isinstance(value, ModuleType):
            if self._enters(value.__name__, "module"):
                self._modules.append((value, set()))
        elif isinstance(value, type):
            self._visit_class(value)
        elif isinstance(value, property):
            self._add("property", value.fget, value.fset)
        elif _only_wraps(value):  # a cache's content and machine code follow from the function
            attached = {name: each for name, each in vars(value).items() if name in ("true_mean", "names")}
            self._add("wrapper", value.__wrapped__, getattr(value, "targetoptions", None), attached)
        else:
            self._visit_state(value, kind)

    def _enters(self, module: object, name: str) -> bool:
        """The user's code counts by its content alone, and a library's by its name and version."""
        version = self._boundary(module := str(module))
        (self.entered if version is None else self.libraries).add(module)
        self._add(name if version is None else (module, name, version))
        return version is None

    def _visit_function(self, function: FunctionType) -> None:
        namespace, code = function.__globals__, _read(function.__code__)
        enclosed = tuple(cell.cell_contents for cell in function.__closure__ or () if cell != CellType())
        if not self._enters(namespace.get("__name__"), function.__code__.co_name):
            if namespace.get(function.__name__) is not function:  # it was made, perhaps round the user's own
                self._add("made", enclosed, function.__defaults__, vars(function))
            return
        self._attributes |= code.attributes | code.names & _ANY_ATTRIBUTE
        self.strings |= code.strings
        self.opaque |= bool(code.attributes & {"modules", "__subclasses__"})
        names = namespace.keys() if code.names & _ANY_GLOBAL else code.names & namespace.keys()
        used = ((name, namespace[name]) for name in sorted(names) if not name.endswith("__"))
        defaults = function.__defaults__, function.__kwdefaults__
        self._add(code.digest, defaults, enclosed, vars(function), *used)
        imports = list(code.imports)
        if {"import_module", "__import__"} & (code.names | code.attributes):
            imports += [
                (text, ("*",), 0) for text in sorted(code.strings) if text.replace(".", "").isidentifier()
            ]
            self.opaque = True  # the name may be put together as it runs
        for module, members, level in imports:
            self._import(function, module, members, level)

    def _import(self, function: Any, module: str, members: tuple[str, ...], level: int) -> None:
        """An import within a function. A library's is left for the function to make."""
        if level or self._enters(module, "import"):
            with suppress(Exception, SystemExit):  # the function will meet that failure itself
                found = function.__builtins__["__import__"](
                    module, function.__globals__, None, members, level
                )
                self._add("imported", *([getattr(found, each, found) for each in members] or [found]))

    def _visit_class(self, cls: Any) -> None:
        if self._enters(cls.__module__, cls.__qualname__):
            members = [
                (name, member)
                for name, member in vars(cls).items()
                if name not in _CLASS_RECORDS and (not name.endswith("__") or _is_method(member))
            ]
            fields = (getattr(cls, "model_fields", {}) | getattr(cls, "__private_attributes__", {})).items()
            self._add(
                "class",
                type(cls),
                cls.__bases__,
                *members,
                *((n, f.default, f.default_factory) for n, f in fields),
            )

    def _visit_state(self, value: Any, kind: type) -> None:
        """All that a pickle would hold, and for the user's own classes what a pickle may leave out too."""
        is_global = any(value is draw.__self__ for draw in _GLOBAL_DRAWS)
        self._add("object", kind)
        if is_global or isinstance(value, _WITHOUT_SAY):
            return
        if self._unseeded and isinstance(value, _RANDOM):
            self.opaque = True
            return
        if self._boundary(kind.__module__) is None:
            self._add("state", object.__getstate__(value))
        try:
            reduced = copyreg.dispatch_table.get(kind, lambda each: each.__reduce_ex__(4))(value)
        except Exception:
            self.opaque = True
            return
        if isinstance(reduced, str):  # it is known by name, as a function in C is
            self.opaque |= self._enters(getattr(value, "__module__", None) or "builtins", reduced)
            self.opaque |= "vectorized" in reduced  # as NumPy names a function that it has made a ufunc
        else:
            self._add("reduced", *reduced[:3], *(tuple(items or ()) for items in reduced[3:5]))

    def _queue_members(self) -> bool:
        """A module may be handed about, so any member counts whose name the code reads from anything."""
        for number, (module, queued) in enumerate(self._modules):
            members = vars(module)
            names = members.keys() & self._attributes
            if self._attributes & _ANY_ATTRIBUTE:
                names |= {name for name in members if not name.startswith("__")}
            if new := sorted(names - queued - {"__name__", "__file__", "__doc__"}):
                self._add(("members", number), *((name, members[name]) for name in new))
                queued.update(new)
        return bool(self._queue)


def _only_wraps(value: object) -> bool:
    is_compiled = any(cls.__module__.startswith("numba.") for cls in type(value).__mro__)
    return hasattr(value, "__wrapped__") if is_compiled else type(value) in _WRAPPERS


def _is_method(member: object) -> bool:
    return callable(member) or isinstance(member, classmethod | property | partialmethod)


class _Reading(NamedTuple):
    digest: bytes
    names: frozenset[str]  # of globals
    attributes: frozenset[str]
    strings: frozenset[str]
    imports: tuple[tuple[str, tuple[str, ...], int], ...]  # module, members and level


@lru_cache(maxsize=4096)
def _read(code: CodeType) -> _Reading:
    """Constants are taken by value, since a docstring would shift their numbers."""
    steps: list[tuple[str, Any]] = []
    names, attributes, strings, imports = set[str](), set[str](), set[str](), list[Any]()
    for each in dis.get_instructions(code):
        value = code.co_consts[each.arg or 0] if each.opcode in dis.hasconst else each.argval
        if isinstance(value, CodeType):
            inner = _read(value)
            names, attributes, strings = (
                names | inner.names,
                attributes | inner.attributes,
                strings | inner.strings,
            )
            value, imports = inner.digest, [*imports, *inner.imports]
        elif each.opname == "IMPORT_NAME":
            imports.append((value, steps[-1][1] or (), steps[-2][1]))
        elif each.opcode in dis.hasname:
            (names if each.opname.endswith(("GLOBAL", "NAME")) else attributes).add(value)
        elif each.opcode in dis.hasconst:
            strings |= {
                item for item in (value if isinstance(value, tuple) else [value]) if isinstance(item, str)
            }
        if each.opname != "EXTENDED_ARG":
            steps.append((each.opname, sorted(map(repr, value)) if isinstance(value, frozenset) else value))
    counts = code.co_argcount, code.co_posonlyargcount, code.co_kwonlyargcount
    parts = steps, counts, code.co_varnames, code.co_exceptiontable
    digest = hashlib.sha256(ascii(parts).encode()).digest()
    return _Reading(digest, frozenset(names), frozenset(attributes), frozenset(strings), tuple(imports))


def files_digest(paths: Iterable[Path]) -> str:
    """For what is not walked: a library's source, or a template."""
    return Digest(*((path.name, path.read_bytes().replace(b"\r\n", b"\n")) for path in sorted(paths))).text


@cache
def installation_digest() -> str:
    """Of every file of ours, for what is soon made again and for telling two installations apart."""
    packages = [Path(__file__).parents[2] / name for name in OUR_PACKAGES]
    return files_digest(
        file for each in packages for kind in ("py", "R", "html", "css") for file in each.rglob(f"*.{kind}")
    )


def package_paths(module: str) -> list[Path]:
    """The file or folders of the module's top-level package. Nothing is imported."""
    top = module.split(".")[0]
    spec = getattr(sys.modules[top], "__spec__", None) if top in sys.modules else top and find_spec(top)
    if not spec or top == "__main__":
        return []
    return [Path(each) for each in spec.submodule_search_locations or [spec.origin] if each]


def is_installed(module: str) -> bool:
    """Whether it is part of Python or of an installed library, as against the user's own code."""
    return any(
        path.name in ("built-in", "frozen") or _holds_libraries(path.parent) for path in package_paths(module)
    )


@cache
def _holds_libraries(folder: Path) -> bool:
    standard = folder.is_relative_to(sysconfig.get_path("stdlib"))
    return standard or folder.name in ("site-packages", "dist-packages") or any(folder.glob("*.dist-info"))


@cache
def built_in_digest(*roots: Any) -> str:
    """Of our own code. What a registry hands out is digested by whoever asks for it."""

    def boundary(module: str) -> str | None:
        return None if module.split(".")[0] in OUR_PACKAGES and not module.endswith(".registry") else ""

    return Digest(*roots, boundary=boundary).text
