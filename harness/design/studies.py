"""The designs that ship with the package."""

from pathlib import Path

from generators.core.parameters import unknown_name
from harness.errors import InputError

_PACKAGE = Path(__file__).parents[1]
# A wheel carries the folder inside the package; a checkout has it beside the package.
CONFIGS = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"

PAPER_STUDIES = ("charnes-kelton", "chen-seila", "chen-chen", "seila", "seila-carson", "ratio-estimates")


def study_names() -> list[str]:
    found = sorted({path.parent.name for path in CONFIGS.glob("*/*.yaml")})
    return [*PAPER_STUDIES, *(name for name in found if name not in PAPER_STUDIES)]


def study_designs(name: str) -> dict[str, Path]:
    """The designs of STUDY or STUDY/DESIGN, by the folder that each one's results go to."""
    study, _, design = name.partition("/")
    if study not in study_names():
        raise InputError(unknown_name("study", study, study_names()))
    paths = sorted((CONFIGS / study).glob("*.yaml"))
    designs = {study if len(paths) == 1 else f"{study}/{path.stem}": path for path in paths}
    if design and name not in designs:
        raise InputError(unknown_name("design", name, designs))
    return {name: designs[name]} if design else designs
