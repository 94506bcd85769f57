"""An R function as a plug-in: `file.R:name`, called in one long-lived R process for each that is loaded."""

import hashlib
import inspect
import json
import keyword
import math
import os
import re
import shutil
import subprocess
import sys
import weakref
from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import IO, Any
from uuid import uuid4

import numpy as np

from generators.core.parameters import ParameterError, unknown_name
from generators.core.text import decoded
from generators.support.digest import Digest
from harness.components.open_run import Run
from harness.errors import Crash
from harness.plugins.estimator import study_seed
from harness.plugins.guard import Guard

_BRIDGE = Path(__file__).with_name("bridge.R")
_LEVEL = ("confidence", "conf.level")
_MOST_REMEMBERED = 32  # beyond that, files are read for single replications and are not kept
_ERRORS = {"memory": MemoryError, "package": ImportError, "file": OSError, "code": RuntimeError}


class RPlugin:
    """It carries the text of its file, and of those that the file sources."""

    def __init__(self, path: Path, name: str) -> None:
        self.name, self.path, self.walk = f"{path.name}:{name}", path, Digest()
        self.files: dict[str, str] = {}
        self._function: _Function | None = None
        self.fingerprint = ""
        self.fingerprint = Digest(self.load().code, self.load().contents_read, _BRIDGE.read_bytes()).text

    def load(self) -> "_Function":
        if self._function is None:
            self._function = _Function(self.path.name, self.name.rpartition(":")[2], self._text)
        return self._function

    def _text(self, file: str) -> str:
        if file not in self.files:
            if self.fingerprint:  # an edit to it would go unseen
                raise ValueError(f"{file} is first read within a function. Source it at the top of the file")
            self.files[file] = decoded(self.path.parent / file)
        return self.files[file]

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_function": None, "walk": None}


class _Default(float):
    """A default of R's own. It is not passed back, so that missing() still tells."""


class _Function:
    """Looks like a Python function of an array. R's `max.lag` is the option `max_lag`."""

    def __init__(self, file: str, name: str, text_of: Callable[[str], str]) -> None:
        self._file, self._name, self._text_of = file, name, text_of
        self._process: Any = None
        self._read: dict[Path, None] = {}  # the data files that R has read, and may still hold in memory
        found = self._start()
        self.contents_read = list(map(_content_digest, self._read))  # on loading
        if "code" not in found:
            raise ParameterError(unknown_name("function", name, found["functions"]), "type")
        self.code = found["code"]
        first, *others = dict(found["required"]).items() or [("", 0)]
        self._spellings = {
            "confidence" if each in _LEVEL else _spelt(each): each for each, _ in others if each != "..."
        }
        defaults = {name: _Default(value) for name, value in dict(found["levels"]).items()}
        make = inspect.Parameter
        parameters = [make("_data", make.POSITIONAL_ONLY, annotation=np.ndarray)] if first[0] else []
        for spelt, each in self._spellings.items():
            default = make.empty if found["required"][each] else defaults.get(each)
            parameters.append(make(spelt, make.KEYWORD_ONLY, default=default))
        if "..." in dict(others):
            parameters.append(make("_more", make.VAR_KEYWORD))
        self.__signature__ = inspect.Signature(parameters)

    def __call__(self, data: Any, /, **options: Any) -> Any:
        if self._process is None:
            self._start()
        stated = {key: value for key, value in options.items() if not isinstance(value, _Default | None)}
        given = {self._spellings.get(key, key): value for key, value in stated.items()}
        run = data if isinstance(data, Run) else None
        arguments = _in_r(self._name), "run" if run else ".x", _in_r(given), _in_r(study_seed())
        call = f"apply_function({', '.join(arguments)})"
        try:
            return _from_r(self._answer(call, None if run else data, run))
        finally:
            self._announce_files()

    def _announce_files(self) -> None:
        """Raise the audit event for each file that R has read, so that rows depend on it as on Python's."""
        for path in self._read:
            sys.audit("open", str(path), "r", os.O_RDONLY)
        self._read = dict.fromkeys(islice(self._read, _MOST_REMEMBERED))

    def _start(self) -> Any:
        if not (program := shutil.which("Rscript")):
            raise ImportError(
                "Rscript is not on the PATH. Install R, as with `apt install r-base-core` or `brew install r`"
            )
        self._mark = uuid4().hex.encode()
        self._process, self._requests = _started(program, self._mark.decode())
        guard = Guard()
        guard.watch(-self._process.pid)
        self._end = weakref.finalize(self, _end, guard, self._process, self._requests)
        return self._answer(f"describe({_in_r(self._file)}, {_in_r(self._name)})")

    def _answer(self, code: str, data: Any = None, run: Run | None = None) -> Any:
        try:
            kind, value = self._exchange(code, data)
            while kind in ("file", "draw"):
                kind, value = self._exchange(*self._served(kind, value, run))
        except BaseException:  # it is in mid-sentence, or gone
            self._end()
            self._process = None
            raise
        if kind == "error":
            raise _ERRORS[value["kind"]](f"in R, {value['message']}")
        return value

    def _served(self, kind: str, value: Any, run: Run | None) -> tuple[str, Any]:
        try:
            return (".x", run.draw(value)) if run and kind == "draw" else (_in_r(self._text_of(value)), None)
        except Exception as error:  # a run remembers its end, and raises it once R has unwound
            return f"stop({_in_r(str(error))})", None

    def _exchange(self, code: str, data: Any) -> tuple[str, Any]:
        values = np.ascontiguousarray([] if data is None else data, np.float64)
        text, process = code.encode(), self._process
        sizes = np.array([len(text), len(values), values.shape[1] if values.ndim > 1 else 1], np.intc)
        try:
            self._requests.write(b"".join([sizes.tobytes(), text, values.tobytes()]))
            self._requests.flush()
            for line in process.stdout:
                if line.startswith(self._mark):
                    kind, _, value = line.removeprefix(self._mark).decode().partition(" ")
                    if kind != "read":
                        return kind, json.loads(value)
                    if path := json.loads(value):  # none if its name is not text
                        self._read[Path(path)] = None
                elif line.strip():
                    sys.stdout.write(line.decode(errors="replace"))
        except BrokenPipeError:
            pass
        raise Crash(f"ended its R process with the status {process.wait()}")


def _started(program: str, mark: str) -> tuple[subprocess.Popen[bytes], IO[bytes]]:
    """R, and the pipe for its requests. Only on Windows is that its standard input, which a user may read."""
    ours, theirs = reversed(os.pipe())
    is_posix = os.name == "posix"
    try:
        process = subprocess.Popen(
            [
                program,
                "--no-save",
                "--no-restore",
                _BRIDGE,
                f"/dev/fd/{theirs}" if is_posix else "stdin",
                mark,
            ],
            stdin=subprocess.DEVNULL if is_posix else theirs,
            stdout=subprocess.PIPE,
            pass_fds=[theirs] if is_posix else [],
            start_new_session=True,  # so it takes no Ctrl-C, and what it starts can be killed with it
        )
    finally:
        os.close(theirs)
    return process, open(ours, "wb")


def _end(guard: Guard, process: subprocess.Popen[bytes], requests: IO[bytes]) -> None:
    guard.close()
    process.kill()
    with process, suppress(BrokenPipeError):
        requests.close()


def _content_digest(path: Path) -> str:
    """Empty for a device or a pipe, whose content we would take from R, and for what cannot be read."""
    with suppress(OSError):
        if path.is_file():
            with path.open("rb") as stream:
                return hashlib.file_digest(stream, "sha256").hexdigest()
    return ""


def _spelt(name: str) -> str:
    name = re.sub(r"\W", "_", name)
    return f"{name}_" if keyword.iskeyword(name) else name


def _in_r(value: Any) -> str:
    """Data as R code. Text is spelt out by code points, so that none of it can be code."""
    if isinstance(value, str):
        return f"intToUtf8(c({','.join(f'{ord(each)}L' for each in value)}))"
    if isinstance(value, Mapping):
        return (
            f"structure(list({','.join(map(_in_r, value.values()))}), names = {_in_r(list(map(str, value)))})"
            if value
            else "list()"
        )
    if isinstance(value, list | tuple):
        is_flat = not any(isinstance(each, Mapping | list | tuple) for each in value)
        return f"{'c' if is_flat else 'list'}({','.join(map(_in_r, value))})"
    if value is None or isinstance(value, bool):
        return {None: "NULL", True: "TRUE", False: "FALSE"}[value]
    return repr(float(value)) if math.isfinite(value) else f"as.numeric('{float(value)}')"


def _from_r(value: Any) -> Any:
    """A matrix comes as a list of its rows."""
    if isinstance(value, dict):
        return {name: _from_r(each) for name, each in value.items()}
    if not isinstance(value, list):
        return value
    is_matrix = value and all(isinstance(row, list) and len(row) == len(value[0]) for row in value)
    return np.array(value) if is_matrix else list(map(_from_r, value))
