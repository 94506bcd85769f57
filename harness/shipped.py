"""The designs that ship with the package: the studies to reproduce, and the starter."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from harness.design.cells import Design
from harness.design.reader import CONFIGS, read_design, study_designs, study_names
from harness.errors import InputError


def read_studies(
    studies: Iterable[str], replications: int | None, added: Sequence[Any]
) -> tuple[dict[str, Design], dict[str, InputError]]:
    """The studies' designs by name, and the error of each that refuses an `added` estimator.

    A study's designs may ask for different things, so an added estimator need only serve one of them.
    """
    designs, left_out = {}, {}
    for study in studies:
        paths = study_designs(study)
        for name, path in paths.items():
            try:
                designs[name] = read_design(path, replications, added=added)
            except InputError as error:
                left_out[name] = error
                if not added or paths.keys() <= left_out.keys():
                    raise
    return designs, left_out


def design_names() -> set[str]:
    """The name of every shipped study's designs, such as `seila/bias`."""
    return {name for study in study_names() for name in study_designs(study)}


def write_starter(file: Path) -> None:
    """Write the commented starter design to a new file."""
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("x", encoding="utf-8") as target:
            target.write((CONFIGS / "starter.yaml").read_text(encoding="utf-8"))
    except FileExistsError:
        raise InputError(f"{file} exists already. Choose another name.") from None
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}. Choose another place.") from None
