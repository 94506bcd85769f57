"""Which release stored a folder, and whose results later releases have changed."""

import re

from harness.store.manifest import Manifest

Release = tuple[int, ...]

# The built-in estimators, models and options whose rows a release changed, and how.
CHANGES: dict[Release, dict[str, str]] = {
    (0, 2, 0): {
        "auto": "its method and warnings are new",
        "inventory": "its model follows the paper more closely",
    },
    (0, 3, 0): {
        "obm": "it is no longer too low on several runs, and warns of wide batches",
        "pool": "with averaged runs, a lag window's automatic width suits one run",
        "difference": "independent systems each have their own compounds, warm-up and degrees of freedom",
        "compounds": "Roy-Bose intervals allow for all the measures",
        "stop": "its cost counts the warm-up, and auto's second opinion is no warning of the estimator's",
    },
}


def release_of(manifest: Manifest) -> Release:
    """The first two releases both call themselves 0.1.0. The second, here 0.2.0, wrote format 2."""
    if manifest.format_version < 3:
        return 0, manifest.format_version, 0
    return tuple(map(int, re.findall(r"\d+", manifest.versions.get("coverage-harness", "0.3.0"))[:3]))


def changes_between(old: Release, new: Release, names: list[str]) -> list[str]:
    """A sentence for each of these estimators, models or options whose results were changed on the way."""
    return [
        f"The built-in {name} changed between the two versions, in {'.'.join(map(str, release))}: {how}."
        for release, changes in CHANGES.items()
        for name, how in changes.items()
        if min(old, new) < release <= max(old, new) and name in names
    ]
