"""Take a folder for a run or for a baseline, unless that would harm what is in it."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from harness.errors import InputError
from harness.store.chunks import list_chunks
from harness.store.files import write_atomically
from harness.store.ledger import LEDGER, ROWS, SUPERSEDED, OwnFiles, refuse_foreign, table_files
from harness.store.manifest import MANIFEST, folders_below, sound_manifest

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
            refuse_foreign(folder, [MANIFEST, *[LOCK] * _has_content(folder / LOCK)])
    OwnFiles(folder).check(outputs)


def _has_content(path: Path) -> bool:
    return path.exists() and path.stat().st_size > 0


def write_baseline(folder: Path, files: Mapping[str, bytes | str]) -> None:
    """An earlier baseline is replaced. Nothing else is, and a refusal comes before any change."""
    if (folder / ROWS).exists() or (folder / LEDGER).exists():
        raise InputError(f"{folder} holds results that are not a baseline. Choose another folder.")
    refuse_to_hide_others(folder)
    ours = {MANIFEST} if (earlier := sound_manifest(folder / MANIFEST)) else set()
    if earlier and is_baseline(folder):
        ours |= {*BASELINE_FILES, *table_files(earlier)}
    refuse_foreign(folder, (name for name in files if name not in ours))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot keep a baseline in {folder}: {error.strerror}. Choose another.") from None
    for name in ours - set(files):
        (folder / name).unlink(missing_ok=True)
    for name, content in files.items():
        write_atomically(folder / name, content)
