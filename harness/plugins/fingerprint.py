"""What counts as a user's code, so that rows made by an earlier version of it are never reused."""

import ast
import importlib
import sys
from collections.abc import Iterable, Iterator
from importlib.metadata import version
from pathlib import Path
from types import ModuleType
from typing import Any

from generators.registry import GENERATORS, generator_class
from generators.support.digest import (
    OUR_PACKAGES,
    Digest,
    built_in_digest,
    files_digest,
    is_installed,
    package_paths,
)
from generators.support.syntax import canonical, parsed
from harness.estimators.registry import DEFAULT, ESTIMATORS, SHORTHANDS, find_method

# A manifest names the versions of these that made its rows, so an upgrade need not compute them again.
RECORDED_LIBRARIES = ("numpy", "scipy", "numba", "statsmodels", "pandas", "pyarrow", "joblib")
_DYNAMIC = {"getattr", "globals", "vars", "eval", "exec"}


def walk(*roots: Any, bundled: Iterable[str] = (), from_file: bool = False) -> Digest:
    """Through the user's code and data. Any other library counts as a whole, by its source.

    `from_file` says that the statements which made the values are digested too.
    """
    own, sources = {name.split(".")[0] for name in bundled}, {}

    def boundary(module: str) -> str | None:
        top = module.split(".")[0]
        if top in OUR_PACKAGES:
            return version("coverage-harness")
        if top in own or not (top in RECORDED_LIBRARIES or is_installed(top)):
            return None
        if top not in sources:
            sources[top] = (
                "" if top in RECORDED_LIBRARIES or top in sys.stdlib_module_names else source_digest(top)
            )
        return sources[top]

    return Digest(*roots, boundary=boundary, unseeded=from_file, rounded=from_file)


def built_ins_named(walks: Iterable[Digest]) -> list[str]:
    """The digests of the estimators and models that a user's code may ask the harness for by name."""
    walks = list(walks)
    if not any(module.split(".")[0] in OUR_PACKAGES for each in walks for module in each.libraries):
        return []
    words = {DEFAULT, *(text.lower() for each in walks for text in each.strings)}
    methods = [find_method(name)[0] for name in sorted(words & {*ESTIMATORS, *SHORTHANDS})]
    return list(map(built_in_digest, [*methods, *map(generator_class, sorted(words & GENERATORS.keys()))]))


def source_digest(module: str) -> str:
    """The text of a module of the user's, or of the whole of an installed package."""
    if not is_installed(module):
        return files_digest([Path(importlib.import_module(module).__file__ or "")])
    paths = package_paths(module)
    return files_digest(
        [*filter(Path.is_file, paths), *(file for each in paths for file in each.rglob("*.py"))]
    )


def statements_behind(name: str, files: Iterable[str]) -> list[str]:
    """The statements of these files that may have a say in `name`, without comments or docstrings.

    A walk of objects cannot see one that changes a library's settings, or that made a value in C. So all
    count, but for definitions that run nothing and that no statement which counts has named.
    """
    waiting = [each for file in files for each in _statements(file)]
    kept: list[ast.AST] = []
    words: set[object] = {None, name}
    while found := [each for each in waiting if words & (_DYNAMIC | _names_defined(each))]:
        waiting, kept = [each for each in waiting if each not in found], kept + found
        nodes = (node for each in found for node in ast.walk(each))
        words |= {getattr(node, key, None) for node in nodes for key in ("id", "attr", "name")}
    return list(map(canonical, kept))


def _statements(file: str) -> Iterator[ast.AST]:
    tree = parsed(Path(file).read_bytes())
    for each in tree.body[ast.get_docstring(tree) is not None :]:
        if isinstance(each, ast.Import | ast.ImportFrom):
            yield from each.names
        elif not (isinstance(each, ast.If) and "__main__" in ast.dump(each.test)):
            yield each


def _names_defined(statement: ast.AST) -> set[object]:
    """None stands for a statement that does more than define. A subclass may be found through its base."""
    match statement:
        case ast.alias(name=name, asname=other):
            return {other or name}
        case ast.FunctionDef(name=name, decorator_list=[]):
            return {name}
        case ast.ClassDef(name=name, decorator_list=[], bases=bases):
            return {name, *map(ast.unparse, bases)}
        case ast.Assign(targets=[ast.Name(id=name) | ast.Attribute(value=ast.Name(id=name))], value=value):
            return {None if "Call(" in ast.dump(value) and not isinstance(value, ast.Lambda) else name}
    return {None}


def forget_users_modules() -> dict[str, ModuleType]:
    """Take them out of `sys.modules`, so that the next import reads their files. C cannot be loaded twice."""
    packages: dict[str, dict[str, ModuleType]] = {}
    for name, module in list(sys.modules.items()):
        packages.setdefault(name.split(".")[0], {})[name] = module
    forgotten: dict[str, ModuleType] = {}
    for top, modules in packages.items():
        if top not in (*OUR_PACKAGES, *RECORDED_LIBRARIES, "__main__", "__mp_main__") and not is_installed(
            top
        ):
            files = [str(file) for each in modules.values() if (file := getattr(each, "__file__", None))]
            if files and all(file.endswith(".py") for file in files):
                forgotten |= {name: sys.modules.pop(name) for name in modules}
    importlib.invalidate_caches()
    return forgotten


class FreshImports:
    """Within this, the user's modules are as a new worker would import them, whatever the caller holds."""

    def __init__(self) -> None:
        self._fresh: dict[str, ModuleType] = {}

    def __enter__(self) -> None:
        self._callers = forget_users_modules()
        sys.modules.update(self._fresh)

    def modules(self) -> dict[str, ModuleType]:
        """Those with a file that have been imported so far."""
        self._fresh = forget_users_modules()
        sys.modules.update(self._fresh)
        return {name: each for name, each in self._fresh.items() if getattr(each, "__file__", None)}

    def __exit__(self, *_: object) -> None:
        self._fresh, theirs = forget_users_modules(), {name.split(".")[0] for name in self._callers}
        sys.modules.update(
            {name: each for name, each in self._fresh.items() if name.split(".")[0] not in theirs}
        )
        sys.modules.update(self._callers)
