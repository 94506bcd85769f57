"""`depends_on` and `version`, by which a design says what a generator or an estimator rests on."""

import inspect
import os
from pathlib import Path
from typing import Any

from generators.core.parameters import ParameterError
from generators.support.digest import ABSENT, Digest, content_digest
from harness.plugins.reference import Plugin


def take_version(options: dict[str, Any], kind: str | Plugin) -> str | None:
    """Remove it from the options, unless the plug-in takes it. It then keys the rows as any option does."""
    if "version" not in options or _takes(kind, "version", among_any=True):
        return None
    version = options.pop("version")
    if isinstance(version, dict | list):
        raise ParameterError("should be a number or text, as in version: 3.", "version")
    return None if version is None else str(version)


def take_files(options: dict[str, Any], kind: str | Plugin) -> list[str]:
    """Remove `depends_on` from the options, unless the plug-in has such a parameter."""
    if "depends_on" not in options or _takes(kind, "depends_on", among_any=False):
        return []
    given = options.pop("depends_on")
    names = [] if given is None else given if isinstance(given, list | tuple) else [given]
    if not all(isinstance(name, str | os.PathLike) and name for name in names):
        raise ParameterError("should list files, as in depends_on: [arrivals.csv].", "depends_on")
    return [Path(name).as_posix() for name in names]


def declared_digest(folder: Path, name: str) -> str:
    """Of a file, or of all the files in a folder but for hidden ones and Python's caches."""
    path = folder / os.path.expanduser(name)
    if path.is_dir():
        inner = sorted(each.relative_to(path) for each in path.rglob("*") if each.is_file())
        kept = (
            each for each in inner if not any(part.startswith((".", "__pycache__")) for part in each.parts)
        )
        return Digest(*((each.as_posix(), content_digest(path / each)) for each in kept)).text[:16]
    if (digest := content_digest(path)) == ABSENT:
        raise ParameterError(
            f"there is no file {path} that can be read. Paths start at the design's folder.", "depends_on"
        )
    return digest


def _takes(kind: str | Plugin, name: str, among_any: bool) -> bool:
    if isinstance(kind, str):
        return False
    try:
        parameters = inspect.signature(kind.load()).parameters
    except (TypeError, ValueError):
        return False
    return name in parameters or (
        among_any and any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    )
