"""The units of the data change no region, warning or run length."""

import warnings

import numpy as np
import pytest
from scipy.signal import lfilter

import harness
from harness.estimators.registry import ESTIMATORS

STEPS = 6000
# Each target, for data in a unit, with the power of that unit in which it comes.
TARGETS = {
    "means": None,
    "quantile": [("quantile(a, 0.8)", 1), ("mean(b)", 1)],
    "share": [("probability(a > {limit!r})", 0)],
    "rare": [("probability(a > {far!r})", 0)],
    "spread": [("sd(a) / mean(a)", 0), ("variance(b)", 2)],
    "ratio": [("quantile(a, 0.9) / quantile(b, 0.5)", 0)],
    "gap": [("quantile(a, 0.75) - quantile(a, 0.25)", 1)],
    "atom": [("quantile(a, 0.02) + mean(b)", 1)],
}
STOPS = {
    "fixed": None,
    "relative": {"precision": 0.12},
    "absolute": {"precision": 0.15, "absolute": True},
    "roy_bose": {"precision": 0.12, "rule": "roy_bose"},
    "volume": {"precision": 0.3, "rule": "volume"},
    "absolute volume": {"precision": 0.3, "rule": "volume", "absolute": True},
    "effective": {"precision": 0.2, "rule": "effective_sample_size"},
}
QUICK = [
    ("auto", "quantile", "relative"),
    ("auto", "share", "absolute"),
    ("auto", "means", "effective"),
    ("mbm", "means", "volume"),
    ("mbm", "means", "absolute volume"),
    ("s20", "spread", "relative"),
    ("s20", "gap", "absolute"),
    ("sectioning", "ratio", "relative"),
    ("regenerative", "means", "absolute"),
]


def outcome(seed, unit, method, target, stop, weighted):
    """The limits in the first unit, then all that must be equal. None for options that do not combine."""
    rng = np.random.default_rng(seed)
    values = (lfilter([1], [1, -0.6], rng.normal(size=(2, STEPS))).T + 2).clip(0) * unit
    weights = rng.uniform(0.5, 1.5, (STEPS, 1)) if weighted else None
    sums = values * weights if weighted else values
    output = harness.Output(sums, weights, np.arange(0, STEPS, 10), names=["a", "b"])
    options, powers = {}, np.ones(2)
    if TARGETS[target]:
        texts, powers = map(np.array, zip(*TARGETS[target], strict=True))
        options["targets"] = {f"t{j}": t.format(limit=3 * unit, far=6 * unit) for j, t in enumerate(texts)}
    if rule := STOPS[stop]:
        if rule.get("absolute"):
            if np.ptp(powers):
                return None
            rule = rule | {"precision": rule["precision"] * unit ** float(powers[0])}
        options["stop"] = rule
    try:
        with warnings.catch_warnings(action="ignore", category=harness.RegionWarning):
            region = harness.estimate(output, method, **options)
    except harness.NoRegion as failure:
        return 0.0, failure.status
    except harness.InputError:
        return None
    return region.intervals / unit ** powers[:, None], (region.warning_codes, region.observations)


def check(seed, units, *case):
    expected = outcome(seed, 1.0, *case)
    for unit in units if expected else ():
        limits, rest = outcome(seed, unit, *case)
        assert rest == expected[1], (unit, case)
        np.testing.assert_allclose(limits, expected[0], rtol=1e-6, err_msg=str((unit, case)))
    return expected


@pytest.mark.parametrize(("method", "target", "stop"), QUICK)
def test_units_change_nothing(method, target, stop):
    limits, _ = check(1, [1e-9 / 3, 3.6e12], method, target, stop, False)
    assert np.ndim(limits) == 2


@pytest.mark.slow
@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("method", ESTIMATORS)
def test_units_change_nothing_for_any_estimator(method, target):
    for seed, stop in enumerate(STOPS):
        check(seed, [1e-40 / 3, 3.6e40], method, target, stop, seed % 2 == len(method) % 2)
