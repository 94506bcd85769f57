"""A plug-in file with the neighbouring files that it imports, held as text and run from memory."""

import ast
import builtins
import linecache
import sys
import threading
import tokenize
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from importlib.util import resolve_name
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from generators.support.digest import OUR_PACKAGES, Digest

_SPECIAL = {"signature_or_function", "locals", "forceobj", "pipeline_class"}


def as_plugins_see(module: ModuleType) -> ModuleType:
    """Numba's `cache=True` goes to our cache. Beside the file, our name for it would break its author's."""
    is_numba = getattr(module, "__name__", None) in ("numba", "numba.core.decorators")
    return _stand_in(module) if is_numba else module


@cache
def _stand_in(module: ModuleType) -> ModuleType:
    stand_in = ModuleType(module.__name__)
    vars(stand_in).update(vars(module), __getattr__=partial(getattr, module))
    for name in {"jit", "njit", "vectorize", "guvectorize", "cfunc"} & set(vars(module)):
        decorator = _cached_by_us if name in ("jit", "njit") else _never_cached
        setattr(stand_in, name, partial(decorator, getattr(module, name)))
    return stand_in


def _never_cached(decorator: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    options.pop("cache", None)
    return decorator(*arguments, **options)


def _cached_by_us(decorator: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
    from generators.support.compiled import compiled

    # Signatures, typed locals and object mode are left to Numba, which compiles them in memory.
    is_simple = all(isinstance(each, FunctionType) for each in arguments) and not _SPECIAL & set(options)
    if options.pop("cache", False) and is_simple and options.get("nopython", True):
        return compiled(*arguments, **options)
    return decorator(*arguments, **options)


_IMPORTING = threading.RLock()


@dataclass(frozen=True)
class Bundle:
    main: str
    sources: dict[str, tuple[str, str]]  # (path, text) by module name

    @staticmethod
    def holds(folder: Path, module: str) -> bool:
        """Whether the folder has this module. The harness itself is never bundled."""
        return module.split(".")[0] not in OUR_PACKAGES and _file_of(folder, module) is not None

    @classmethod
    def read(cls, path: Path) -> "Bundle":
        # A private name lets a file called random.py still import the real random.
        return cls._gather(path.resolve().parent, "_main", path.resolve())

    @classmethod
    def read_module(cls, folder: Path, module: str) -> "Bundle":
        return cls._gather(folder.resolve(), module, None)

    @classmethod
    def _gather(cls, folder: Path, main: str, main_path: Path | None) -> "Bundle":
        sources: dict[str, tuple[str, str]] = {}
        wanted = [main]
        while wanted:
            name = wanted.pop()
            path = main_path if name == main and main_path else _file_of(folder, name)
            if (
                name in sources
                or path is None
                or (name != main and (path == main_path or not cls.holds(folder, name)))
            ):
                continue
            with tokenize.open(path) as file:
                sources[name] = (str(path), file.read())
            for imported in (
                name,
                *_imports(ast.parse(sources[name][1], str(path)), _package_of(name, str(path))),
            ):
                parts = imported.split(".")
                wanted += [".".join(parts[: depth + 1]) for depth in range(len(parts))]
        return cls(main, sources)

    def private_name(self, name: str) -> str:
        """Modules are named after their text, so an edited file never meets its earlier self."""
        return f"_plugin_{Digest(sorted(self.sources.items())).text[:16]}_{name}"

    def main_module(self) -> ModuleType:
        return self._module(self.main)

    def _module(self, name: str) -> ModuleType:
        unique = self.private_name(name)
        with _IMPORTING:
            parent_name, _, child = name.rpartition(".")
            parent = self._module(parent_name) if parent_name else None
            if unique in sys.modules:
                return sys.modules[unique]
            path, text = self.sources.get(name, ("", ""))  # a package may lack __init__.py
            module = sys.modules[unique] = ModuleType(unique)
            vars(module).update(
                __file__=path, __builtins__={**vars(builtins), "__import__": self._importer(name, path)}
            )
            linecache.cache[path] = (len(text), None, text.splitlines(keepends=True), path)
            try:
                exec(compile(text, path, "exec", dont_inherit=True), vars(module))
            except BaseException:
                del sys.modules[unique]
                raise
            if parent:
                setattr(parent, child, module)
            return module

    def _importer(self, importing: str, path: str) -> Any:
        def bundled_import(
            name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
        ) -> Any:
            full = resolve_name("." * level + name, _package_of(importing, path)) if level else name
            if not any(f"{known}.".startswith(f"{full}.") for known in self.sources):
                return as_plugins_see(builtins.__import__(full, globals, locals, fromlist, 0))
            module = self._module(full)
            for child in fromlist or ():
                if f"{full}.{child}" in self.sources:
                    setattr(module, child, self._module(f"{full}.{child}"))
            return module if fromlist else self._module(full.split(".")[0])

        return bundled_import


def _file_of(folder: Path, module: str) -> Path | None:
    base = folder.joinpath(*module.split("."))
    return next(
        (path for path in (base / "__init__.py", base.with_name(f"{base.name}.py")) if path.is_file()), None
    )


def _package_of(module: str, path: str) -> str:
    return module if path.endswith("__init__.py") else module.rpartition(".")[0]


def _imports(tree: ast.AST, package: str) -> Iterator[str]:
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and (package or not node.level):
            base = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{base}.{alias.name}" for alias in node.names)
