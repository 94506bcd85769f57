"""Write a baseline: a study's tables and manifest, and what a paired check needs, without the rows."""

from collections.abc import Mapping
from pathlib import Path

from harness.errors import InputError
from harness.store.claim import BASELINE_FILES, is_baseline, refuse_to_hide_others
from harness.store.files import write_atomically
from harness.store.ledger import LEDGER, ROWS, refuse_foreign, table_files
from harness.store.manifest import MANIFEST, DamagedManifest, read_manifest


def write_baseline(folder: Path, files: Mapping[str, bytes | str]) -> None:
    """An earlier baseline is replaced. Nothing else is, and a refusal comes before any change."""
    if (folder / ROWS).exists() or (folder / LEDGER).exists():
        raise InputError(f"{folder} holds results that are not a baseline. Choose another folder.")
    refuse_to_hide_others(folder)
    ours = _earlier_files(folder)
    refuse_foreign(folder, (name for name in files if name not in ours))
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot keep a baseline in {folder}: {error.strerror}. Choose another.") from None
    for name in ours - set(files):
        (folder / name).unlink(missing_ok=True)
    for name, content in files.items():
        write_atomically(folder / name, content)


def _earlier_files(folder: Path) -> set[str]:
    if not (folder / MANIFEST).is_file():
        return set()
    try:
        manifest = read_manifest(folder)
    except DamagedManifest:
        return set()
    return {MANIFEST, *BASELINE_FILES, *table_files(manifest)} if is_baseline(folder) else {MANIFEST}
