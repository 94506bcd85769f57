import numpy as np
import pytest

from generators import Output


@pytest.fixture
def output():
    sums = np.arange(12.0).reshape(6, 2)
    return Output(sums, [1, 2, 0, 1, 3, 1], [0, 2, 5], ["a", "b"], durations=np.arange(1, 7))


def test_the_series_has_the_ratio_as_its_mean(output):
    assert output.ratio() == pytest.approx([30 / 8, 36 / 8])
    assert output.series().mean(axis=0) == pytest.approx(output.ratio())
    assert np.asarray(output)[2] == pytest.approx(output.ratio() + np.array([4, 5]) * 6 / 8)


@pytest.mark.parametrize("cut", range(7))
def test_slices_join_up_again(output, cut, assert_same_output):
    assert_same_output(Output.concatenate([output[:cut], output[cut:]]), output)


def test_a_slice_that_ends_at_a_regeneration_keeps_its_last_cycle(output):
    assert output[1:5].regenerations.tolist() == [1, 4]


def test_groups_hold_totals_and_may_be_empty(output):
    groups = output.select(["b"]).grouped([1, 3, 3, 5])
    assert groups.sums[:, 0].tolist() == [8, 0, 16]
    assert groups.weights[:, 0].tolist() == [2, 0, 4]
    assert groups.durations.tolist() == [5, 0, 9]


@pytest.mark.parametrize(
    ("parts", "reason"),
    [
        ({"weights": np.ones((2, 2))}, "weights have shape"),
        ({"regenerations": [2, 1]}, "increasing"),
        ({"regenerations": [4]}, "from 0 to 3"),
        ({"names": ["a", "a"]}, "different names"),
        ({"durations": [1]}, "each of the 3 steps"),
    ],
)
def test_parts_that_do_not_fit_are_refused(parts, reason):
    with pytest.raises(ValueError, match=reason):
        Output(np.ones((3, 2)), **parts)
