"""A plug-in as something that can be hashed and sent to a worker on another machine."""

import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from importlib import import_module
from pathlib import Path
from typing import Any, Protocol

import cloudpickle

from generators.core.parameters import ParameterError, unknown_name
from harness.errors import InputError
from harness.plugins.bundle import Bundle
from harness.plugins.fingerprint import Fingerprint, package_digest

_ROOT = Path(__file__).parents[2]


class Plugin(Protocol):
    name: str  # holds no folder, so it is the same on every machine
    fingerprint: str  # changes with the code

    def load(self) -> Any:
        """The function or class."""


def names_plugin(value: Any) -> bool:
    return callable(value) or (isinstance(value, str) and (":" in value or value.lower().endswith(".py")))


def find_plugin(value: Any, folder: Path) -> Plugin:
    """The plug-in given as an object, `file.py:name` or `module:name`. Its code is run to check it."""
    if callable(value):
        return ObjectPlugin(value)
    where, _, attribute = value.rpartition(":")
    if not where or not all(part.isidentifier() for part in attribute.split(".")):
        raise ParameterError(f"name a plug-in as file.py:name or module:name, not '{value}'.", "type")
    with _loading(value, folder / Path(where).parent):
        plugin: Plugin
        if where.lower().endswith(".py"):
            path = folder / Path(where).expanduser()
            if not path.is_file():
                raise ParameterError(f"there is no file {path}. Paths start at the design's folder.", "type")
            plugin = FilePlugin(Bundle.read(path), f"{path.name}:{attribute}")
        else:
            plugin = _module_plugin(where, attribute, folder)
        if not callable(plugin.load()):
            raise ParameterError(f"'{value}' is neither a function nor a class.", "type")
        return plugin


class FilePlugin:
    """Carries its source text, so that an edit during a run changes nothing and no shared disk is needed."""

    def __init__(self, bundle: Bundle, name: str) -> None:
        self.bundle, self.name, self.fingerprint = bundle, name, bundle.digest

    def load(self) -> Any:
        return _attribute(self.bundle.main_module(), self.name.rpartition(":")[2])


class ModulePlugin:
    """Part of a package, which every worker must have at the same version."""

    def __init__(self, module: str, attribute: str) -> None:
        self.name = f"{module}:{attribute}"
        self.fingerprint = package_digest(import_module(module))

    def load(self) -> Any:
        module_name, _, attribute = self.name.partition(":")
        module = import_module(module_name)
        if package_digest(module) != self.fingerprint:
            raise ImportError(f"the code of {module_name} here differs from the code that the run began with")
        return _attribute(module, attribute)


class ObjectPlugin:
    """A function or class from a script or notebook, sent by value."""

    def __init__(self, target: Any) -> None:
        self._target = target
        self._packed: bytes | None = None
        named = getattr(target, "func", target)  # functools.partial
        self.name = getattr(named, "__name__", type(named).__name__).strip("<>")
        walk = Fingerprint(target)
        self.fingerprint, self._own_modules = walk.digest, walk.own_modules

    def load(self) -> Any:
        if self._target is None:
            self._target = cloudpickle.loads(self._packed)
        return self._target

    def __getstate__(self) -> dict[str, Any]:
        if self._packed is None:
            self._packed = self._pack()
        return {**vars(self), "_target": None, "_own_modules": []}

    def _pack(self) -> bytes:
        registered = cloudpickle.list_registry_pickle_by_value()
        added = [module for module in self._own_modules if module.__name__ not in registered]
        for module in added:
            cloudpickle.register_pickle_by_value(module)
        try:
            return cloudpickle.dumps(self._target)
        except Exception as error:
            raise InputError(
                f"the plug-in {self.name} cannot be sent to the workers ({error}). "
                "Move it to a file and name it as file.py:name, or use one job and no time limit."
            ) from None
        finally:
            for module in added:
                cloudpickle.unregister_pickle_by_value(module)


def _module_plugin(module: str, attribute: str, folder: Path) -> Plugin:
    if not all(part.isidentifier() for part in module.split(".")):
        raise ParameterError(f"'{module}' is neither a .py file nor a module's name.", "type")
    for place in (folder, Path.cwd()):
        if Bundle.holds(place, module):
            return FilePlugin(Bundle.read_module(place, module), f"{module}:{attribute}")
    return ModulePlugin(module, attribute)


def _attribute(module: Any, name: str) -> Any:
    try:
        return reduce(getattr, name.split("."), module)
    except AttributeError:
        public = [key for key, value in vars(module).items() if callable(value) and not key.startswith("_")]
        raise ParameterError(unknown_name("function or class", name, public), "type") from None


@contextmanager
def _loading(name: str, folder: Path) -> Iterator[None]:
    try:
        yield
    except (Exception, SystemExit) as error:
        ours_in_the_way = name.startswith("generators:") or getattr(error, "name", None) == "generators"
        if ours_in_the_way and (folder / "generators.py").is_file():
            raise ParameterError(
                f"{folder / 'generators.py'} has the name of the package `generators`, which is part of "
                "coverage-harness. Rename yours, for instance to my_generators.py.",
                "type",
            ) from None
        if isinstance(error, ParameterError):
            raise
        raise ParameterError(f"cannot load '{name}': {describe_error(error)}", "type") from None


def describe_error(error: BaseException) -> str:
    """The exception in one line, with the deepest place in a user's own code."""
    ours = (
        *(str(_ROOT / part) + os.sep for part in ("harness", "generators")),
        sys.prefix,
        sys.base_prefix,
        "<frozen",
    )
    frames = [
        frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith(ours)
    ]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return (f"{type(error).__name__}: {error}"[:1000] + place).encode(errors="backslashreplace").decode()
