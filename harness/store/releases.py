"""Which release stored a folder, and the results that each release corrected."""

import re

from harness.store.manifest import CellRecord, Manifest, SeriesRecord

Release = tuple[int, ...]

# The built-in estimators, models and options whose rows a release changed, each in words.
# A tuple of names concerns the rows that have them all, and so an empty one concerns every row.
CHANGES: dict[Release, dict[str | tuple[str, ...], str]] = {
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
        ("regenerative", "min_observations"): "the earliest stop of regenerative, "
        "which now waits for min_observations,",
        ("plug-in estimator", "region"): "the shape of a finished Region from a plug-in, "
        "which now follows the option region,",
        "independent": "the long_run_covariance of an independent difference, "
        "which is now the sum of the two systems',",
        (): "the order of the columns in measures.csv, where truth_se now follows truth,",
    },
    (0, 4, 0): {
        "plug-in estimator": "the level that a plug-in gets as level, alpha or conf_level, "
        "the stop and factors that an added one takes, and what counts as a fault of the machine in R,",
        "names": "the true means of a plug-in model whose measures are picked or reordered by names,",
        "targets": "a steady-state pilot's truth for a quantile or a nonlinear target, "
        "and a probability's threshold on single-precision data,",
        "stop": "the volume rule, the wait for constant data to vary, "
        "and the width of auto's quantiles and probabilities at a stop,",
        "averaged": "the warning of short runs under pool: averaged",
        "model failures": "the count of a model's errors, which are no longer the estimator's misses,",
        "individual": "the verdict on individual intervals, which are now judged one by one,",
    },
}


def release_of(manifest: Manifest) -> Release:
    """The first two releases both call themselves 0.1.0. The second, here 0.2.0, wrote format 2."""
    if manifest.format_version < 3:
        return 0, manifest.format_version, 0
    return tuple(map(int, re.findall(r"\d+", manifest.versions.get("coverage-harness", "0.3.0"))[:3]))


def names_in(manifest: Manifest, cell: CellRecord, series: SeriesRecord) -> list[str]:
    """The names by which `CHANGES` knows a series: its method, its model, and their options and values."""
    parts = series.method, series.method.get("stop") or {}, cell.generator
    names = [str(word) for part in parts for pair in part.items() for word in pair]
    return [*names, "plug-in estimator"] if series.method.get("type") in manifest.plugins else names


def changes_between(old: Release, new: Release, names: list[str]) -> list[str]:
    """A sentence for each of these estimators, models or options whose results were changed on the way."""
    return [
        f"Between the two versions, {what} has changed."
        for release, changes in CHANGES.items()
        for key, what in changes.items()
        if min(old, new) < release <= max(old, new)
        and set(names).issuperset([key] if isinstance(key, str) else key)
    ]
