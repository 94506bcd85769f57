"""Which release stored a folder, and the results that each release corrected."""

import re

from harness.store.manifest import Manifest

Release = tuple[int, ...]

# The built-in estimators, models and options whose rows a release changed, each in words.
CHANGES: dict[Release, dict[str, str]] = {
    (0, 2, 0): {"auto": "the built-in method auto", "inventory": "the built-in model inventory"},
    (0, 3, 0): {
        "auto": "the built-in method auto",
        "obm": "the built-in method obm, on several runs and with wide batches,",
        "averaged": "the automatic width of obm and the lag windows under pool: averaged",
        "difference": "the treatment of compounds, warm-up and degrees of freedom in a difference",
        "compounds": "the width of a compound's Roy-Bose interval",
        "stop": "what a stop counts in its run length, warns of and does with a transient, "
        "and the width of auto there,",
        "parameters": "the seed of a plug-in generator that leaves a parameter at its default",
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
        f"Between the two versions, {what} has changed."
        for release, changes in CHANGES.items()
        for name, what in changes.items()
        if min(old, new) < release <= max(old, new) and name in names
    ]
