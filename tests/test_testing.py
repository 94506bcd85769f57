"""assert_coverage."""

import json
import warnings

import numpy as np
import pytest
from scipy import stats

from harness.analysis.significance import count_to_find, shortfall_found
from harness.testing import assert_coverage

WHITE = {"generator": {"type": "varma", "dimension": 1}, "run_length": 10}


def known_variance(x: np.ndarray, coverage):
    reach = stats.norm.ppf((1 + coverage) / 2) / np.sqrt(len(x))
    return x.mean() - reach, x.mean() + reach


@pytest.mark.parametrize("floor", [0.95, 0.8])
@pytest.mark.parametrize("shortfall", [0.2, 0.03, 0.01])
def test_the_replications_have_the_power_and_keep_the_level(floor, shortfall):
    count = count_to_find(shortfall, floor, 0.001, 0.9)
    failing = np.flatnonzero(stats.binom.cdf(np.arange(count + 1), count, floor) <= 0.001)
    assert 0.9 <= stats.binom.pmf(failing, count, floor - shortfall).sum() < 0.94
    assert stats.binom.pmf(
        failing, count, floor - shortfall_found(floor, count, 0.001, 0.9)
    ).sum() == pytest.approx(0.9)


def test_a_sound_estimator_passes_and_a_short_one_fails():
    with warnings.catch_warnings(action="error"):
        assert assert_coverage({"type": known_variance, "coverage": 0.95}, shortfall=0.1, **WHITE) > 0.85
    with pytest.raises(
        AssertionError, match=f"in {count_to_find(0.1, 0.95, 0.001, 0.9)} replications, which is below 0.95"
    ):
        assert_coverage({"type": known_variance, "coverage": 0.75}, shortfall=0.1, **WHITE)
    with pytest.raises(AssertionError, match=r"above 0\.97"):
        assert_coverage(lambda x: (-9, 9), takes="array", shortfall=0.1, at_most=0.97, **WHITE)


def test_the_error_of_a_given_truth_is_not_blamed_on_the_estimator():
    sound = {"type": known_variance, "coverage": 0.95}
    with pytest.raises(AssertionError, match=r"below 0\.95"):
        assert_coverage(sound, shortfall=0.1, truth={"x1": 0.4}, **WHITE)
    assert assert_coverage(sound, shortfall=0.1, truth={"x1": {"value": 0.4, "se": 0.4}}, **WHITE) < 0.85


def test_targets_and_a_finite_horizon_reach_the_study():
    options = {"horizon": "finite", "runs": 5, "truth": "pilot", "targets": {"top": "quantile(x1, 0.9)"}}
    assert assert_coverage("replications", WHITE["generator"], run_length=10, shortfall=0.2, **options) > 0.8


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"replications": 2}, "not even a coverage of 0"),
        ({"replications": 200, "at_most": 0.99}, "not even a coverage of 1"),
        ({"replications": 30}, r"only a coverage below 0\.\d+ is caught.*shortfall=0.1"),
        ({"replications": 300, "shortfall": 0.01}, "shortfall=0.01"),
    ],
)
def test_a_call_that_is_too_weak_warns(options, words):
    with pytest.warns(UserWarning, match=words) as caught:
        assert_coverage({"type": known_variance, "coverage": 0.99}, **WHITE, **options)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("result", "kind"), [(lambda: 1 / 0, ZeroDivisionError), (lambda: (1, 2, 3, 4), ValueError)]
)
def test_an_early_error_is_raised_as_itself_at_once(result, kind):
    shapes = []

    def faulty(x):
        shapes.append(x.shape)
        return result()

    with pytest.raises(kind):
        assert_coverage(faulty, takes="array")
    assert shapes == [(2000,)]


def test_an_error_of_the_model_is_raised_as_itself():
    with pytest.raises(KeyError):
        assert_coverage("mbm", {"type": lambda rng, steps: {}["x"], "true_mean": 0})


def test_a_dry_run_says_what_shortfall_it_could_detect(small, cli, tmp_path):
    (tmp_path / "d.yaml").write_text(json.dumps(small(replications=1000)))
    printed = " ".join(cli("run", tmp_path / "d.yaml", "--dry-run")[1].split())
    # (1.96 sqrt(0.95 x 0.05) + 1.28 sqrt(0.925 x 0.075)) / sqrt(1000), and half a count.
    assert "1,000 replications would detect a shortfall of 0.025" in printed
