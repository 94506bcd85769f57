"""Coverage studies of joint confidence regions for simulation output.

The names below are imported on first use, which keeps `harness --help` and the workers quick to start.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from harness.installation import refuse_hidden_generators

if TYPE_CHECKING:
    from generators import Output
    from harness.checking import check
    from harness.datafiles import read_output
    from harness.errors import InputError, RegionWarning, RunError
    from harness.estimation import compare, estimate
    from harness.regions.region import Region
    from harness.regions.status import NoRegion
    from harness.replaying import replay
    from harness.results import Results
    from harness.study import load, run

__all__ = [
    "InputError",
    "NoRegion",
    "Output",
    "Region",
    "RegionWarning",
    "Results",
    "RunError",
    "check",
    "compare",
    "estimate",
    "load",
    "read_output",
    "replay",
    "run",
]

refuse_hidden_generators()

_HOMES = {
    "generators": ["Output"],
    "harness.datafiles": ["read_output"],
    "harness.errors": ["InputError", "RegionWarning", "RunError"],
    "harness.estimation": ["compare", "estimate"],
    "harness.regions.region": ["Region"],
    "harness.regions.status": ["NoRegion"],
    "harness.results": ["Results"],
    "harness.replaying": ["replay"],
    "harness.study": ["load", "run"],
    "harness.checking": ["check"],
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
