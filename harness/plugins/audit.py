"""The files, modules and programs that users' code reaches, as Python's audit events tell of them."""

import inspect
import os
import shlex
import shutil
import site
import stat
import sys
import sysconfig
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from importlib.machinery import EXTENSION_SUFFIXES
from importlib.util import source_from_cache
from itertools import pairwise
from pathlib import Path
from types import FrameType
from typing import Any, Literal, NamedTuple
from urllib.parse import unquote, urlsplit

from generators.support.digest import ABSENT, EDITED, OUR_PACKAGES, OUTPUT, content_digest

# A `module` is Python source that was imported, and `native` code is what a process cannot load twice.
Kind = Literal["data", "module", "native"]
Stamp = tuple[int, ...] | None


_MOST_EDITS = 2  # a file that changes more often during a run is one that the run writes
_WRITING = os.O_WRONLY | os.O_TRUNC | os.O_APPEND | os.O_EXCL
_EVENTS = frozenset(
    {"open", "import", "ctypes.dlopen", "sqlite3.connect", "os.rename"}
    | {"subprocess.Popen", "os.system", "os.exec", "os.posix_spawn", "os.spawn"}
)
_SYSTEM = (
    *("/proc", "/sys", "/dev", "/etc", "/bin", "/sbin", "/lib", "/lib64", "/System"),
    *("/usr/bin", "/usr/sbin", "/usr/lib", "/usr/lib64", "/usr/share", "/var/cache"),
)


@dataclass(frozen=True)
class FileUse:
    """A file that was reached from one place in the code."""

    path: str  # relative if it was given so, to the folder that the run began in
    kind: Kind
    digest: str
    owners: frozenset[str]  # the keys of the generators and estimators that were running
    # The user's functions that were under way, and the files being imported. Whatever else uses one of them
    # may get the content from a cache. Empty for a file that is read in every replication.
    callers: frozenset[str]
    loading: bool  # whether the plug-in was still being loaded


class Place(NamedTuple):
    owner: str
    replication: int | None  # None while the code is loaded


class _File:
    def __init__(self, path: str, stamp: Stamp, is_output: bool) -> None:
        self.path, self.stamp, self.is_output = path, stamp, is_output
        self.edits, self.writable, self._digest = 0, False, ""

    def look(self) -> None:
        if not self.is_output and (now := _stamp(self.path)) != self.stamp:
            self.edits += 1
            self.is_output = self.writable or self.edits > _MOST_EDITS or None in (now, self.stamp)
            self.stamp = now

    def digest(self) -> str:
        self.look()
        if self.is_output or self.edits:
            return OUTPUT if self.is_output else EDITED
        self._digest = self._digest or (_content(self.path, self.stamp) if self.stamp else ABSENT)
        return self._digest


class _Use:
    def __init__(self) -> None:
        self.owners: set[str] = set()
        self.task, self.replications = 0, set[int | None]()
        self.repeated = False


class FileAudit:
    """What one run reaches in one process. Python's files, libraries' and the system's are left out."""

    def __init__(self) -> None:
        self._files: dict[str, _File] = {}
        self._uses: dict[tuple[str, Kind, frozenset[str], bool], _Use] = {}
        self._written: set[str] = set()
        self._place: Callable[[], Place] = lambda: Place("", None)
        self._tasks, self._began, self._folder = 0, 0, ""
        self._others: set[int | None] = set()
        self._started: set[threading.Thread] = set()

    @contextmanager
    def listening(self, place: Callable[[], Place]) -> Iterator[None]:
        """For one task. It hears this thread, and those that this task or an earlier one has started."""
        _install()
        self._place, self._tasks, self._folder = place, self._tasks + 1, os.getcwd()
        self._began = time.time_ns()
        before = set(threading.enumerate())
        self._others = {each.ident for each in before - self._started} - {threading.get_ident()}
        _listening.append(self)
        try:
            yield
        finally:
            _listening.remove(self)
            self._started = set(threading.enumerate()) - (before - self._started)

    def uses(self, count: int = 0) -> tuple[FileUse, ...]:
        """Those of the last task, of `count` replications, and earlier ones that may still be in memory."""
        found = []
        heard = {key[2] for key, use in self._uses.items() if use.task == self._tasks}
        for key, use in list(self._uses.items()):
            path, kind, callers, loading = key
            if use.task == self._tasks and count > 1:
                use.repeated = len(use.replications) >= count
            is_own = use.repeated and use.task == self._tasks
            if use.repeated and not is_own and callers in heard:
                continue  # this task has read files of its own there
            digest, owners = self._files[path].digest(), frozenset(use.owners)
            found.append(FileUse(path, kind, digest, owners, frozenset() if is_own else callers, loading))
            if digest == OUTPUT:
                del self._uses[key]
        # Scratch files may have a new name in every replication.
        self._written = set(filter(os.path.exists, self._written))
        kept = {path for path, *_ in self._uses}
        self._files = {path: each for path, each in self._files.items() if each.stamp or path in kept}
        return tuple(found)

    def hear(self, event: str, arguments: tuple[Any, ...], frame: FrameType) -> None:
        if threading.get_ident() in self._others:
            return
        if event == "open":
            self._opened(arguments[0], arguments[2], frame)
        elif event == "os.rename":
            self._wrote(arguments[1])
        elif event == "import":
            if str(arguments[1]).endswith(tuple(EXTENSION_SUFFIXES)):
                self._read(arguments[1], "native", frame)
        elif event in ("ctypes.dlopen", "sqlite3.connect"):
            path, is_database = os.fsdecode(arguments[0] or ""), event == "sqlite3.connect"
            if is_database and path.startswith("file:"):
                path = unquote(urlsplit(path).path)
            if os.path.isfile(path):
                self._read(path, "data" if is_database else "native", frame, writable=is_database)
        else:
            for path in _files_of_command(event, arguments):
                self._read(path, "data", frame)

    def _opened(self, path: Any, flags: int, frame: FrameType) -> None:
        opener = str(frame.f_globals.get("__name__"))
        if isinstance(path, int) or opener in ("tokenize", "linecache"):  # as for a traceback
            return
        if flags & _WRITING:
            self._wrote(path)
        elif not opener.endswith("_bootstrap_external"):
            self._read(path, "data", frame, writable=bool(flags & os.O_RDWR))
        elif not _is_library(path := os.path.abspath(os.fsdecode(path))):
            self._read(_source_of(path), "module", frame)

    def _name(self, given: Any) -> str:
        path = os.fsdecode(given)
        return os.path.normpath(path) if os.getcwd() == self._folder else os.path.abspath(path)

    def _wrote(self, given: Any) -> None:
        self._written.add(name := self._name(given))
        for known in {name, os.path.abspath(name)} & self._files.keys():
            self._files[known].is_output = True

    def _read(self, given: Any, kind: Kind, frame: FrameType, writable: bool = False) -> None:
        name = self._name(given)
        if file := self._files.get(name):
            file.look()
        else:
            path = os.path.abspath(name)
            if _is_library(path) or ((stamp := _stamp(path)) is None and os.path.exists(path)):
                return
            # A program or a library in C writes without an event, so the file's date must tell.
            is_new = stamp is not None and self._began < stamp[0] <= time.time_ns()
            file = self._files[name] = _File(path, stamp, is_new or name in self._written)
        file.writable |= writable
        place = self._place()
        use = self._uses.setdefault((name, kind, _callers(frame), place.replication is None), _Use())
        if use.task != self._tasks:
            use.task, use.replications = self._tasks, set()
        use.replications.add(place.replication)
        use.owners.add(place.owner)


def without_owners(uses: tuple[FileUse, ...]) -> list[FileUse]:
    """Those whose content may outlast the run in a cache."""
    # A constructor runs again in each study.
    lasting = (each for each in uses if any(not name.endswith(".__init__") for name in each.callers))
    return [replace(each, owners=frozenset()) for each in lasting]


_listening: list[FileAudit] = []
_within_hook = threading.local()


@cache
def _install() -> None:
    """A hook cannot be removed, so a process gets it only once a user's code is to run there."""
    _library_folders()
    sys.addaudithook(_hook)


def _hook(event: str, arguments: tuple[Any, ...]) -> None:
    if _listening and event in _EVENTS and not getattr(_within_hook, "active", False):
        _within_hook.active = True
        try:
            with suppress(OSError, ValueError, TypeError):  # the call itself will meet a bad argument
                if caller := getattr(inspect.currentframe(), "f_back", None):
                    for audit in list(_listening):
                        audit.hear(event, arguments, caller)
        finally:
            _within_hook.active = False


def _stamp(path: str) -> Stamp:
    """What changes when a regular file does, or None for anything else."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    return (status.st_mtime_ns, status.st_size, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def _content(path: str, stamp: Stamp) -> str:
    digest = content_digest(path)
    return digest if _stamp(path) == stamp else EDITED


def _source_of(path: str) -> str:
    """Python dates bytecode by the second, and would run it after a quick edit that kept the length."""
    if not path.endswith(".pyc") or Path(path).parent.name != "__pycache__":
        return path
    source = source_from_cache(path)
    with suppress(OSError):
        if os.stat(source).st_mtime_ns >= os.stat(path).st_mtime_ns:
            os.unlink(path)
    return source


def _callers(frame: FrameType | None) -> frozenset[str]:
    """The user's frames, as far up as the harness's call of them."""
    found: set[str] = set()
    while frame and not str(frame.f_globals.get("__name__")).startswith(("harness.engine", "harness.design")):
        code = frame.f_code
        if not code.co_filename.startswith("<frozen") and not _is_library(code.co_filename):
            found.add(code.co_filename if code.co_name == "<module>" else code.co_qualname)
        frame = frame.f_back
    return frozenset(found)


def _files_of_command(event: str, arguments: tuple[Any, ...]) -> Iterator[str]:
    """The program, and each argument that names a file, such as a script or its input."""
    folder = environment = None
    if event == "subprocess.Popen":
        program, words, folder, environment = arguments
    elif event == "os.system":
        program, words = "sh", ["sh", "-c", arguments[0]]
    else:
        program, words = arguments[1:3] if event == "os.spawn" else arguments[:2]
    is_line = isinstance(words, str | bytes)  # as on Windows
    words = _split(os.fsdecode(words)) if is_line else [os.fsdecode(each) for each in words]
    programs = [os.fsdecode(program or words[0])]
    if words[1:2] == ["-c"] and words[2:] and Path(programs[0]).name.endswith("sh"):
        words = ["", *_split(words[2])]
        programs += [
            word for before, word in zip(["", *words], words, strict=False) if not before.strip("|&;(")
        ]
    search = os.pathsep.join(os.get_exec_path(environment))
    for each in programs:
        if os.path.dirname(each):
            yield os.path.join(os.fsdecode(folder or ""), each)
        elif each and (found := shutil.which(each, path=search)):
            yield found
    for before, word in pairwise(words):
        path = os.path.join(os.fsdecode(folder or ""), word.partition("=")[2] if word[:1] == "-" else word)
        if not before.endswith(">") and os.path.isfile(path):
            yield path


def _split(line: str) -> list[str]:
    words = shlex.shlex(line, posix=os.name == "posix", punctuation_chars=True)
    words.whitespace_split = True
    return list(words)


@cache
def _library_folders() -> tuple[str, ...]:
    paths, home = sysconfig.get_paths(), os.path.expanduser("~")
    folders = [
        *_SYSTEM,
        *(paths[name] for name in ("stdlib", "platstdlib", "purelib", "platlib", "scripts")),
        *(
            os.path.join(prefix, name)
            for prefix in (sys.prefix, sys.base_prefix)
            for name in ("lib", "share")
        ),
        *(str(Path(__file__).parents[2] / name) for name in OUR_PACKAGES),
        *(os.path.join(home, name, "matplotlib") for name in (".cache", ".config")),
        os.path.join(os.environ.get("XDG_CACHE_HOME") or os.path.join(home, ".cache"), "coverage-harness"),
        site.getusersitepackages(),
    ]
    return tuple(os.path.join(each, "") for each in folders)


@lru_cache(maxsize=4096)
def _is_library(path: str) -> bool:
    """Whether the file belongs to Python, a library or the system, or is a cache of compiled code."""
    return (
        path.startswith(_library_folders())
        or path.endswith((".nbi", ".nbc"))
        or any(
            part in ("site-packages", "dist-packages") or part.endswith((".dist-info", ".egg-info"))
            for part in Path(path).parts
        )
        or os.path.realpath(path) == os.path.realpath(sys.executable)
        or (path in sys.path and not os.path.exists(path))
    )
