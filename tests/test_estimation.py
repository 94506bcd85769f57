import numpy as np
import pandas as pd
import pytest
from scipy import stats

import harness
from harness.datafiles import DataNotice

DATA = np.random.default_rng(1).normal(size=(400, 2))


def test_arrays_frames_and_outputs_give_one_region():
    regions = [
        harness.estimate(data, "s20")
        for data in (DATA, DATA.tolist(), pd.DataFrame(DATA), harness.Output(DATA))
    ]
    assert [region.log_volume for region in regions] == pytest.approx([regions[0].log_volume] * 4)
    assert harness.estimate(pd.DataFrame(DATA, columns=["a", "b"])).names == ("a", "b")
    assert harness.estimate(DATA).log_volume == harness.estimate(DATA, "auto").log_volume


def test_dependent_measures_get_a_box_with_a_notice():
    data = np.column_stack([DATA, DATA.sum(axis=1)])
    with pytest.warns(DataNotice, match="Bonferroni box.*'x3'"):
        assert harness.estimate(data).shape == harness.compare(data, data[:300]).shape == "bonferroni"
    with pytest.raises(harness.NoRegion, match="dependent"):
        harness.estimate(data, region="hotelling")


def test_a_regions_warning_is_a_python_warning():
    with pytest.warns(harness.RegionWarning, match="still correlated"):
        harness.estimate(DATA.cumsum(axis=0).cumsum(axis=0), "mbm")


@pytest.mark.parametrize("paired", [False, True])
def test_a_comparison_of_independent_rows_is_students_test(paired):
    first, second = DATA[:, 0] + 0.1, 2 * DATA[: 400 if paired else 150, 1]
    test = stats.ttest_rel(first, second) if paired else stats.ttest_ind(first, second, equal_var=False)
    region = harness.compare(first, second, "mbm", paired=paired, batch_size=1)
    assert region.test(0).p_value == pytest.approx(test.pvalue)


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (pd.DataFrame({"a": [1.0, 2], "note": ["x", "y"]}), {}, "column 'note'"),
        (np.zeros((3, 3, 3, 3)), {}, "a row per step"),
        (DATA, {"method": "mmb"}, "Did you mean 'mbm'"),
        (DATA, {"method": None}, "name the estimator"),
        (DATA, {"confidence": 95}, "confidence: should be less than 1"),
        (DATA, {"method": "regenerative"}, "needs regeneration points"),
    ],
)
def test_bad_input_is_named(data, options, words):
    with pytest.raises(harness.InputError, match=words):
        harness.estimate(data, **options)
