"""Digests of code, so that rows made by an earlier version of a plug-in are never reused."""

import functools
import hashlib
import site
import sys
import sysconfig
from collections.abc import Iterable
from pathlib import Path
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import joblib

_LIBRARY_FOLDERS = tuple({sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()})


def files_digest(paths: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for path in sorted(paths):
        digest.update(path.name.encode() + b"\0" + path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@functools.cache
def package_digest(module: ModuleType) -> str:
    """The source of the whole top-level package. It is cached, as the imported code is."""
    top = sys.modules[module.__name__.split(".")[0]]
    files = [path for folder in getattr(top, "__path__", ()) for path in Path(folder).rglob("*.py")]
    if file := getattr(module, "__file__", None):
        files.append(Path(file))
    return files_digest(files)


def is_library(module: ModuleType | None) -> bool:
    if module is None or module.__name__ == "__main__":
        return False
    if module.__name__.split(".")[0] in ("harness", "generators", *sys.builtin_module_names):
        return True
    return str(getattr(module, "__file__", None)).startswith(_LIBRARY_FOLDERS)


class Fingerprint:
    """Walks a live object: its bytecode and the user's own functions, classes and values that it reaches."""

    def __init__(self, target: Any) -> None:
        self._hash = hashlib.sha256()
        self._seen: dict[int, Any] = {}
        self.own_modules: list[ModuleType] = []
        self._visit(target)
        self.digest = self._hash.hexdigest()

    def _add(self, *parts: Any) -> None:
        self._hash.update(repr(parts).encode())

    def _visit(self, value: Any, names: frozenset[str] = frozenset()) -> None:
        if value is None or isinstance(value, str | bytes | int | float | complex):
            self._add(value)
        elif isinstance(value, set | frozenset):
            self._add(sorted(Fingerprint(item).digest for item in value))
        elif isinstance(value, tuple):
            self._add(len(value))
            for item in value:
                self._visit(item, names)
        elif isinstance(value, ModuleType):
            self._visit_module(value, names)
        elif id(value) not in self._seen:
            self._seen[id(value)] = value  # held, so that its id is not reused
            self._visit_object(value, names)

    def _visit_object(self, value: Any, names: frozenset[str]) -> None:
        if isinstance(value, list | dict):
            self._visit(tuple(value.items() if isinstance(value, dict) else value), names)
        elif isinstance(value, CodeType):
            self._visit((value.co_code, value.co_consts, value.co_names, value.co_varnames))
        elif isinstance(value, functools.partial):
            self._visit((value.func, value.args, value.keywords))
        elif isinstance(value, MethodType):
            self._visit((value.__func__, value.__self__))
        elif isinstance(value, property):
            self._visit(value.fget)
        elif isinstance(value, functools.cached_property):
            self._visit(value.func)
        elif isinstance(value, FunctionType | type) and self._is_own(value):
            self._visit_function(value) if isinstance(value, FunctionType) else self._visit_class(value)
        elif isinstance(value, FunctionType | type):
            self._add(value.__module__, value.__qualname__)
        elif hasattr(value, "__wrapped__"):  # static methods, cached and compiled functions
            self._visit(value.__wrapped__)
        elif self._is_own(type(value)):
            self._visit((type(value), getattr(value, "__dict__", None)))
        else:
            try:
                self._add(joblib.hash(value))
            except Exception:  # an open file or a lock says nothing about results
                self._add(type(value).__name__)

    def _visit_function(self, function: FunctionType) -> None:
        names = frozenset(_names_used(function.__code__))
        reached = {name: function.__globals__[name] for name in sorted(names) if name in function.__globals__}
        enclosed = tuple(cell.cell_contents for cell in function.__closure__ or () if cell != CellType())
        parts = (function.__code__, function.__defaults__, function.__kwdefaults__, vars(function))
        self._visit((*parts, enclosed, reached), names)

    def _visit_class(self, cls: type) -> None:
        members = {
            name: member
            for name, member in vars(cls).items()
            if not name.startswith(("__", "_abc")) or isinstance(member, FunctionType)
        }
        defaults = {name: field.default for name, field in getattr(cls, "model_fields", {}).items()}
        self._visit((cls.__bases__, members, defaults))

    def _visit_module(self, module: ModuleType, names: frozenset[str]) -> None:
        self._add(module.__name__)
        if not is_library(module):
            self._note(module)
            used = [
                value for name, value in vars(module).items() if name in names and id(value) not in self._seen
            ]
            self._seen[id(module)] = module
            self._visit(tuple(value for value in used if value is not module), names)

    def _is_own(self, value: Any) -> bool:
        module = sys.modules.get(value.__module__)
        if is_library(module):
            return False
        self._note(module)
        return True

    def _note(self, module: ModuleType | None) -> None:
        if module and module.__name__ != "__main__" and module not in self.own_modules:
            self.own_modules.append(module)


def _names_used(code: CodeType) -> set[str]:
    nested = (_names_used(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*nested)
