"""Whose the files in a folder are, so that no run or baseline takes a folder or a name to their harm."""

import hashlib
import json
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from generators.support.digest import Digest, installation_digest
from harness.errors import InputError
from harness.store.chunks import list_chunks
from harness.store.files import as_bytes, write_atomically
from harness.store.manifest import MANIFEST, Manifest, folders_below, read_manifest, sound_manifest

ROWS, SUPERSEDED, LEDGER = "replications", "superseded", ".written.json"
PILOT, DEPENDENCIES = "pilot", ".dependencies.json"
REPORT, EXPORTS, SHOWN = "report.html", "exports", ".shown.json"
TABLE_FILES = ("summary.csv", "measures.csv", "effects.csv", "claims.csv", "comparison.csv", "agreement.csv")


def table_files(manifest: Manifest) -> list[str]:
    """The CSV files that a study with this manifest writes."""
    wanted = {
        "claims.csv": manifest.claims,
        "comparison.csv": manifest.published,
        "agreement.csv": manifest.published and manifest.format_version > 1,
    }
    return [name for name in TABLE_FILES if wanted.get(name, True)]


def basis_of(folder: Path, manifest: Manifest) -> str:
    """A digest of the rows, the design and the code. A chunk's name holds the checksum of its content."""
    chunks = sorted(os.listdir(folder / ROWS)) if (folder / ROWS).is_dir() else []
    return Digest(chunks, manifest.text(), installation_digest()).text[:16]


def refuse_to_overwrite(folder: Path, names: Iterable[str]) -> None:
    for name in names:
        if (folder / name).exists() or (folder / name).is_symlink():
            raise InputError(
                f"this would overwrite {folder / name}, which coverage-harness did not write there. "
                "Move that file, or choose another folder."
            )


class OwnFiles:
    """The ledger has each file's digest and its basis, a digest of all that the file was made from."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        try:
            stored = json.loads((folder / LEDGER).read_bytes())
            self._ledger = {
                name: (digest, basis) for name, (digest, basis) in stored.items() if _inside(name)
            }
        except (OSError, ValueError, TypeError, AttributeError):
            self._ledger = self._presumed()

    @property
    def names(self) -> list[str]:
        return list(self._ledger)

    def is_current(self, basis: str) -> bool:
        """Whether files were made from this basis, and all of them are still as they were written."""
        made = {name: digest for name, (digest, its_basis) in self._ledger.items() if its_basis == basis}
        return bool(made) and all(self._digest(name) == digest for name, digest in made.items())

    def check(self, names: Iterable[str]) -> None:
        """Refuse if someone else's file has one of these names."""
        refuse_to_overwrite(self._folder, (name for name in names if name not in self._ledger))

    def write(self, files: Mapping[str, bytes | str], basis: str = "") -> list[Path]:
        """A file that already has its content is left untouched."""
        self.check(files)
        contents = {name: as_bytes(content) for name, content in files.items()}
        digests = {name: hashlib.sha256(content).hexdigest() for name, content in contents.items()}
        changed = [name for name in files if self._digest(name) != digests[name]]
        for name in changed:
            self._clear(name)
        # The ledger goes first, so that no kill can leave a file of ours that it does not name.
        self._save(self._ledger | {name: (digest, basis) for name, digest in digests.items()})
        for name in changed:
            (self._folder / name).parent.mkdir(exist_ok=True)
            write_atomically(self._folder / name, contents[name])
        return [self._folder / name for name in files]

    def remove(self, names: Iterable[str], keep_as: str | None = None) -> None:
        """Only our files go. With `keep_as` they move to superseded/, under that prefix."""
        ours = [name for name in names if name in self._ledger]
        for name in ours:
            if keep_as and (self._folder / name).is_file():
                self._set_aside(name, keep_as)
            self._clear(name)
        self._save({name: entry for name, entry in self._ledger.items() if name not in ours})

    def _clear(self, name: str) -> None:
        """Someone's edits to a file of ours are theirs."""
        found, written = self._digest(name), self._ledger.get(name, ("", ""))[0]
        if found and found != written:
            kept = self._set_aside(name, found[:8])
            if written:
                warnings.warn(f"{self._folder / name} has been altered. It is kept as {kept}.", stacklevel=1)
        (self._folder / name).unlink(missing_ok=True)

    def _set_aside(self, name: str, prefix: str) -> Path:
        (self._folder / SUPERSEDED).mkdir(exist_ok=True)
        return (self._folder / name).replace(self._folder / SUPERSEDED / f"{prefix}-{Path(name).name}")

    def _save(self, ledger: dict[str, tuple[str, str]]) -> None:
        if ledger != self._ledger or not (self._folder / LEDGER).exists():
            write_atomically(self._folder / LEDGER, json.dumps(ledger, sort_keys=True))
        self._ledger = ledger

    def _digest(self, name: str) -> str | None:
        try:
            return hashlib.sha256((self._folder / name).read_bytes()).hexdigest()
        except OSError:
            return None

    def _presumed(self) -> dict[str, tuple[str, str]]:
        """Format 1 had no ledger. What is presumed ours has no digest, and so is kept when replaced."""
        try:
            names = table_files(read_manifest(self._folder))
        except InputError:
            if not list_chunks(self._folder / ROWS):
                return {}
            names = list(TABLE_FILES)
        names += [REPORT, *(f"{EXPORTS}/{path.name}" for path in self._folder.glob(f"{EXPORTS}/*"))]
        return {name: ("", "") for name in names if (self._folder / name).is_file()}


def _inside(name: str) -> bool:
    """A ledger may come with a stranger's folder."""
    return not Path(name).is_absolute() and ".." not in Path(name).parts


LOCK = ".lock"
BASELINE_FILES = ("outcomes.parquet", "tables.md")


@contextmanager
def claim_folder(folder: Path, outputs: Iterable[str] = ()) -> Iterator[None]:
    """Hold the folder for one run, which will write `outputs`. The system frees it however that ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _refuse_harm(folder, outputs)
        lock = FileLock(folder / LOCK)
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(
            f"{folder} is busy: another run is writing to it. Wait, or choose another --out."
        ) from None
    except OSError as error:
        raise InputError(
            f"cannot keep results in {folder}: {error.strerror}. Choose another --out."
        ) from None
    try:
        yield
    finally:
        lock.release()


def is_baseline(folder: Path) -> bool:
    marked = any((folder / name).is_file() for name in BASELINE_FILES)
    return marked and (folder / MANIFEST).is_file() and not (folder / ROWS).is_dir()


def refuse_to_hide_others(folder: Path) -> None:
    """A manifest makes a folder that of one design, and commands then look no deeper."""
    if not (folder / MANIFEST).exists() and (inside := folders_below(folder)):
        raise InputError(
            f"{folder} holds other results, such as {inside[0]}, which results of its own would hide. "
            f"Choose a new folder, such as {folder / 'NAME'}."
        )


def _refuse_harm(folder: Path, outputs: Iterable[str]) -> None:
    if is_baseline(folder):
        raise InputError(f"{folder} is a baseline, which a run would overwrite. Choose another --out.")
    if not (
        list_chunks(folder / ROWS) or list_chunks(folder / SUPERSEDED) or sound_manifest(folder / MANIFEST)
    ):
        refuse_to_hide_others(folder)
        if not (folder / LEDGER).exists():
            lock_has_content = any(lock.stat().st_size for lock in folder.glob(LOCK))
            refuse_to_overwrite(folder, [MANIFEST, LOCK] if lock_has_content else [MANIFEST])
    OwnFiles(folder).check(outputs)


def write_baseline(folder: Path, files: Mapping[str, bytes | str]) -> None:
    """An earlier baseline is replaced. Nothing else is, and a refusal comes before any change."""
    if (folder / ROWS).exists() or (folder / LEDGER).exists():
        raise InputError(f"{folder} holds results that are not a baseline. Choose another folder.")
    refuse_to_hide_others(folder)
    ours = {MANIFEST} if (earlier := sound_manifest(folder / MANIFEST)) else set()
    if earlier and is_baseline(folder):
        ours |= {*BASELINE_FILES, *table_files(earlier)}
    refuse_to_overwrite(folder, (name for name in files if name not in ours))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot keep a baseline in {folder}: {error.strerror}. Choose another.") from None
    for name in ours - set(files):
        (folder / name).unlink(missing_ok=True)
    for name, content in files.items():
        write_atomically(folder / name, content)
