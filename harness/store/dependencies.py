"""The files that a folder's rows and pilots were made from, which are checked before either is reused."""

import hashlib
import json
import os
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path

from pydantic import BaseModel, ValidationError

from generators.support.digest import ABSENT, EDITED, OUTPUT, content_digest
from harness.store.chunks import ChunkFile, list_chunks
from harness.store.files import write_atomically
from harness.store.ledger import DEPENDENCIES, PILOT, ROWS, SUPERSEDED

Files = dict[str, str]  # a digest by path
Parts = dict[str, dict[str, str]]  # for each plug-in or built-in part, the digests of what it is made of


class _Record(BaseModel):
    design_folder: str = ""
    working_folder: str = ""
    parts: Parts = {}
    files: dict[str, Files] = {}  # by work key
    outdated: dict[str, tuple[str, Files]] = {}  # the work key and files behind each key of renamed chunks


class Dependencies:
    """A work key cannot cover a file that is found only as the code runs.

    So chunks whose files have changed get another key, and their own again once the files are as they were.
    """

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        try:
            self._record = _Record(**json.loads((folder / DEPENDENCIES).read_bytes()))
        except (OSError, ValueError, TypeError, ValidationError):
            self._record = _Record()
        self._saved = self._record.model_dump()
        self._digest = cache(content_digest)

    @property
    def parts(self) -> Parts:
        return self._record.parts

    def follow(self, design_folder: Path | None) -> None:
        """A project that was moved or copied has its own files, where they exist."""
        record, working = self._record, os.getcwd()
        design = str(design_folder.resolve()) if design_folder else record.design_folder

        @cache
        def now_at(path: str) -> str:
            if not os.path.isabs(path):
                there = os.path.join(record.working_folder, path)
                stays = record.working_folder == working or os.path.exists(path) or not os.path.exists(there)
                return path if stays else there
            if record.design_folder in ("", design) or Path(path).drive != Path(record.design_folder).drive:
                return path
            moved = os.path.normpath(os.path.join(design, os.path.relpath(path, record.design_folder)))
            return moved if os.path.exists(moved) or not os.path.exists(path) else path

        def followed(files: Files) -> Files:
            return {now_at(path): digest for path, digest in files.items()}

        record.files = {work: followed(files) for work, files in record.files.items()}
        record.outdated = {key: (work, followed(files)) for key, (work, files) in record.outdated.items()}
        record.design_folder, record.working_folder = design, working

    def changed(self) -> dict[str, list[str]]:
        """The files that are no longer what they were, by work key."""
        return {work: paths for work, files in self._record.files.items() if (paths := self._changed(files))}

    def restorable(self) -> dict[str, str]:
        """The work key for each key of outdated chunks whose files are as they were again."""
        return {key: work for key, (work, files) in self._record.outdated.items() if not self._changed(files)}

    def update(self, parts: Parts | None) -> None:
        """Rename what is outdated, and what is so no longer. A kill between any two steps does no harm."""
        record = self._record
        keys = {work: _outdated_key(work, record.files[work]) for work in self.changed()}
        record.outdated |= {key: (work, record.files[work]) for work, key in keys.items()}
        self._rename(keys)
        record.files = {work: files for work, files in record.files.items() if work not in keys}
        restorable = self.restorable()
        for key, work in restorable.items():
            record.files[work] = record.outdated[key][1] | record.files.get(work, {})
        self._rename(restorable)
        record.outdated = {key: each for key, each in record.outdated.items() if key not in restorable}
        record.parts = record.parts if parts is None else parts
        self._save()

    def add(self, found: Mapping[str, Files]) -> list[str]:
        """Record these before their rows. The result lists the files that have changed during the run."""
        edited = set()
        for work, files in found.items():
            for path, digest in files.items():
                known = self._record.files.get(work, {}).get(path)
                if digest == known or known == OUTPUT:
                    continue
                if digest == OUTPUT and known is None and not os.path.exists(path):
                    continue  # a scratch file
                if digest not in (OUTPUT, ABSENT) and known is None and not os.path.isfile(path):
                    continue  # one that only a worker's machine has, or that is gone already
                if digest == EDITED or (known and digest != OUTPUT):
                    edited.add(path)
                    digest = EDITED
                if digest != OUTPUT or known:
                    self._record.files.setdefault(work, {})[path] = digest
        if any(found.values()):
            self._save()
        return sorted(edited)

    def _changed(self, files: Files) -> list[str]:
        return [path for path, digest in files.items() if digest != OUTPUT and digest != self._digest(path)]

    def _rename(self, keys: Mapping[str, str]) -> None:
        if not keys:
            return
        self._save()
        for name in (ROWS, SUPERSEDED, PILOT):
            for chunk in chunks_of(self._folder / name, keys):
                chunk.path.replace(
                    chunk.path.with_name(chunk.path.name.replace(chunk.work, keys[chunk.work], 1))
                )

    def _save(self) -> None:
        record = self._record.model_dump()
        if not (record["files"] or record["outdated"]):
            record |= {"design_folder": "", "working_folder": ""}  # there is no path to find from them
        if record != self._saved:
            write_atomically(self._folder / DEPENDENCIES, json.dumps(record, sort_keys=True))
            self._saved = record


def chunks_of(folder: Path, works: Iterable[str]) -> list[ChunkFile]:
    wanted = set(works)
    return [chunk for chunk in list_chunks(folder) if chunk.work in wanted] if wanted else []


def _outdated_key(work: str, files: Files) -> str:
    return hashlib.sha256(json.dumps([work, files], sort_keys=True).encode()).hexdigest()[: len(work)]
