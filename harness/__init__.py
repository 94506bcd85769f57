"""Coverage studies of joint confidence regions for simulation output.

The names below are imported on first use, which keeps `harness --help` and the workers quick to start.
"""

import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from generators import Output
    from harness.components.open_run import Run
    from harness.datafiles import read_output
    from harness.errors import InputError, RegionWarning, RunError
    from harness.estimation.api import compare, estimate
    from harness.regions.box import Interval
    from harness.regions.estimate import NoRegion
    from harness.regions.region import Region
    from harness.replaying import replay
    from harness.results import Results, check
    from harness.study import load, run

__all__ = [
    "InputError",
    "Interval",
    "NoRegion",
    "Output",
    "Region",
    "RegionWarning",
    "Results",
    "Run",
    "RunError",
]
__all__ += ["check", "compare", "estimate", "load", "read_output", "replay", "run"]

_HOMES = {
    "generators": ["Output"],
    "harness.datafiles": ["read_output"],
    "harness.errors": ["InputError", "RegionWarning", "RunError"],
    "harness.estimation.api": ["compare", "estimate"],
    "harness.components.open_run": ["Run"],
    "harness.regions.box": ["Interval"],
    "harness.regions.estimate": ["NoRegion"],
    "harness.regions.region": ["Region"],
    "harness.replaying": ["replay"],
    "harness.results": ["Results", "check"],
    "harness.study": ["load", "run"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(module), name)
    if name == "testing":
        return import_module("harness.testing")
    if name == "__version__":
        return import_module("importlib.metadata").version("coverage-harness")
    raise AttributeError(f"module 'harness' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "testing"]


def _refuse_hidden_generators() -> None:
    """Python looks beside a script first, so a user's generators.py there hides our models."""
    spec = find_spec("generators")
    if spec is None or spec.origin is None or (Path(spec.origin).parent / "core" / "output.py").is_file():
        return
    theirs = Path(spec.origin).parent if spec.submodule_search_locations else Path(spec.origin)
    message = (
        f"{theirs} hides the package `generators`, which is part of coverage-harness. "
        f"Rename yours, for instance to my_{theirs.name}."
    )
    if sys.argv[:1] == ["-m"] and "harness" in sys.orig_argv:  # `python -m harness` has no caller to tell
        print(f"error: {message}", file=sys.stderr)
        sys.exit(2)
    raise ImportError(message)


_refuse_hidden_generators()
