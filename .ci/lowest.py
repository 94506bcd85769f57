"""Print each dependency pinned to its lower bound, as constraints for pip."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = project["optional-dependencies"]
for requirement in [*project["dependencies"], *extras["cluster"], *extras["netcdf"]]:
    name, bound = requirement.split(">=")
    print(f"{name.partition('[')[0]}=={bound}")
