"""A plug-in as something that can be hashed and sent to a worker on another machine."""

import os
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import reduce
from importlib import import_module
from pathlib import Path
from typing import Any
from uuid import uuid4

import cloudpickle

from generators.core.parameters import ParameterError, unknown_name
from generators.support.digest import OUR_PACKAGES, Digest, is_installed
from harness.errors import InputError
from harness.plugins.audit import FileUse, without_owners
from harness.plugins.bundle import Bundle
from harness.plugins.fingerprint import FreshImports, source_digest, statements_behind, walk
from harness.plugins.r import RPlugin

_loaded_with: dict[str, str] = {}  # in a worker: an installed package's source when it was first imported


def names_plugin(value: Any) -> bool:
    return callable(value) or (
        isinstance(value, str) and (":" in value or value.lower().endswith((".py", ".r")))
    )


def named_plugin(given: str, folder: Path, imports: FreshImports | None = None) -> "NamedPlugin | RPlugin":
    """Its code is run to check it. With `imports`, it gets the fingerprint of what is on the disk."""
    where, _, name = given.rpartition(":")
    is_r = (where.lower().endswith(".r") and (folder / Path(where).expanduser()).is_file()) or where.endswith(
        ".R"
    )
    if not where or not (is_r or all(part.isidentifier() for part in name.split("."))):
        raise ParameterError(
            f"name a plug-in as file.py:name, file.R:name or module:name, not '{given}'.", "type"
        )
    with _loading(given, folder / Path(where).parent), imports or nullcontext():
        if is_r:
            return RPlugin(_file(where, folder), name)
        plugin = NamedPlugin(where, name, folder)
        if not callable(plugin.load()):
            raise ParameterError(f"'{given}' is neither a function nor a class.", "type")
        if imports:
            plugin.take_fingerprint(imports)
        return plugin


class NamedPlugin:
    """`file.py:name` or `module:name`.

    What lies in the design's folder travels as text, so that an edit during a run changes nothing and no
    shared disk is needed. Every worker must have any other module, and with the same source.
    """

    def __init__(self, where: str, attribute: str, folder: Path) -> None:
        self.name = f"{Path(where).name}:{attribute}"  # holds no folder, so it is the same on every machine
        self.bundle, self.fingerprint, self.walk = _bundle(where, folder), "", Digest()
        self._sources: dict[str, str] = {}
        self._target = None

    def take_fingerprint(self, imports: FreshImports) -> None:
        bundled = (
            {self.bundle.private_name(name): name for name in self.bundle.sources} if self.bundle else {}
        )
        self.walk = walk(self.load(), bundled=bundled.values(), from_file=True)
        modules = imports.modules()
        packages = {
            name.split(".")[0] for name in (*self.walk.entered, *bundled, self.name.partition(":")[0])
        }
        used = sorted((bundled.get(name, name), name) for name in modules if name.split(".")[0] in packages)
        entry = self.name.rpartition(":")[2].split(".")[0]
        statements = statements_behind(entry, (str(modules[name].__file__) for _, name in used))
        self.fingerprint = Digest(self.walk.text, statements).text
        shared = [name for _, name in used if name not in bundled]
        if not (shared or self.bundle):
            shared = [self.name.partition(":")[0]]
        self._sources = {name: source_digest(name) for name in shared}

    def load(self) -> Any:
        if self._target is None:
            module, _, attribute = self.name.rpartition(":")
            found = self.bundle.main_module() if self.bundle else import_module(module)
            for name, expected in self._sources.items():
                here = source_digest(name)
                if expected != (_loaded_with.setdefault(name, here) if is_installed(name) else here):
                    raise ImportError(
                        f"the code of {name} here differs from the code that the run began with"
                    )
            self._target = _attribute(found, attribute)
        return self._target

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_target": None, "walk": None}


# For each live plug-in and working folder, the files whose content this process may still hold.
_CACHED_FILES: dict[tuple[str, str], dict[tuple[str, frozenset[str]], FileUse]] = {}


class ObjectPlugin:
    """A function or class from a script or notebook, sent by value."""

    def __init__(self, target: Any) -> None:
        self._target = target
        self._packed: bytes | None = None
        self.name, self.walk = name_of(target), walk(target, getattr(target, "__annotations__", None))
        self.fingerprint = live_fingerprint(self.walk)

    def with_cached_files(self, uses: tuple[FileUse, ...]) -> list[FileUse]:
        """These uses and the earlier ones, since in the caller's process a cache outlasts a run."""
        cached = _CACHED_FILES.setdefault((self.fingerprint, os.getcwd()), {})
        read_again = {each.path for each in uses}
        for key in [key for key, each in cached.items() if each.path in read_again]:
            del cached[key]
        cached |= {(each.path, each.callers): each for each in without_owners(uses)}
        return [*cached.values(), *uses]

    def load(self) -> Any:
        if self._target is None:
            self._target = cloudpickle.loads(self._packed)
        return self._target

    def __getstate__(self) -> dict[str, Any]:
        self._packed = self._packed or packed(self._target, self.walk, f"the plug-in {self.name}")
        return {**vars(self), "_target": None, "walk": None}


Plugin = NamedPlugin | ObjectPlugin | RPlugin


def name_of(target: Any) -> str:
    named = getattr(target, "func", target)  # functools.partial
    return getattr(named, "__name__", type(named).__name__).strip("<>")


def live_fingerprint(walked: Digest) -> str:
    """An object whose state cannot be read may be anything, so it shares its rows with no other."""
    return uuid4().hex if walked.opaque else walked.text


def packed(value: Any, walked: Digest, what: str) -> bytes:
    """With the user's code that it reaches, which a worker may lack or hold in an older form."""
    registered = cloudpickle.list_registry_pickle_by_value()
    added = [sys.modules[name] for name in walked.entered - {"__main__", *registered} if name in sys.modules]
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(value)
    except Exception as error:
        raise InputError(
            f"{what} cannot be sent to the workers ({error}). "
            "Move it to a file and name it as file.py:name, or use one job and no time limit."
        ) from None
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)


def _file(where: str, folder: Path) -> Path:
    if not (path := folder / Path(where).expanduser()).is_file():
        raise ParameterError(f"there is no file {path}. Paths start at the design's folder.", "type")
    return path


def _bundle(where: str, folder: Path) -> Bundle | None:
    if where.lower().endswith(".py"):
        return Bundle.read(_file(where, folder))
    if not all(part.isidentifier() for part in where.split(".")):
        raise ParameterError(f"'{where}' is neither a .py file nor a module's name.", "type")
    return next(
        (Bundle.read_module(each, where) for each in (folder, Path.cwd()) if Bundle.holds(each, where)), None
    )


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
        *(str(Path(__file__).parents[2] / part) + os.sep for part in OUR_PACKAGES),
        sys.prefix,
        sys.base_prefix,
        "<frozen",
    )
    frames = [
        frame for frame in traceback.extract_tb(error.__traceback__) if not frame.filename.startswith(ours)
    ]
    place = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return (f"{type(error).__name__}: {error}"[:1000] + place).encode(errors="backslashreplace").decode()
