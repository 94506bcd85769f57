"""Whether `import generators` finds the package that came with this one."""

import sys
from importlib.util import find_spec
from pathlib import Path


def refuse_hidden_generators() -> None:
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
