"""What every registered estimator promises."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from generators.core.output import Output, Stack
from harness.estimators.registry import ESTIMATORS, find_method
from harness.procedures.outcome import outcomes_on_output, outcomes_on_stack
from harness.procedures.procedure import Procedure
from harness.regions.estimate import NoRegion, Status
from harness.regions.region import Region

NAMES = ("first", "second", "third")
SHARES = {"first": 0.5, "second": 0.3, "third": 0.2}

# The options to try. A stratified example gets the proportions of the measures that it is given.
EXAMPLES = {
    "auto": [{}],
    "auto_each": [{}, {"region": "bonferroni"}],
    "bbm": [{}, {"batch_size": 25}],
    "mbm": [{}, {"batches": 12, "region": "max_t"}],
    "spectral": [{}, {"m": "auto"}],
    "regenerative": [{}, {"convention": "seila", "correction": "tin"}, {"correction": "jackknife"}],
    "batch_ratio": [{}, {"by": "time", "correction": "jackknife"}],
    "stratified": [{"report": "strata"}, {"report": "strata", "over": "cycles"}],
    "proportion": [{}, {"form": "mean_of_ratios", "batches": 10}],
    "obm": [{}],
    "lugsail": [{}],
    "bartlett": [{}],
    "tukey": [{}],
    "parzen": [{}, {"bandwidth": "sqrt", "lugsail": {"r": 2, "c": 0.5}, "repair": "nearest"}],
    "quadratic_spectral": [{}],
    "area": [{}],
    "initial_sequence": [{}, {"form": "correlation", "batch_size": "cube_root"}],
    "cosine": [{}, {"v": "auto"}],
    "autoregressive": [{}, {"order": 2}],
    "sectioning": [{}, {"batches": 12}],
    "replications": [{}, {"runs": 10, "form": "mean_of_ratios"}],
}
CASES = [
    pytest.param((method, options), id="-".join([method, *map(str, options.values())]))
    for method, examples in EXAMPLES.items()
    for options in examples
]


@pytest.fixture(scope="module", params=CASES)
def apply(request, region_of):
    """The region from each step's values and weights."""
    method, options = request.param

    def apply(values, weights=None, names=NAMES, **more):
        steps, names = len(values), names[: values.shape[1]]
        if method == "stratified":
            shares = np.array([SHARES[name] for name in names])
            more["proportions"] = (shares / shares.sum()).tolist()
        output = Output(
            values if weights is None else values * weights,
            weights,
            np.flatnonzero(np.isin(np.arange(steps + 1) % 30, (0, 7, 18))),
            names,
            durations=1 + np.arange(steps) % 3,
        )
        return region_of(output, method, **options | more)

    return apply


@pytest.fixture
def values(correlated):
    return correlated(600)


@pytest.fixture(params=["unweighted", "weighted"])
def weights(request):
    if request.param == "weighted":
        return np.random.default_rng(5).poisson(3.0, size=(600, 3)).astype(float)
    return None


def failure(apply, *data):
    with pytest.raises(NoRegion) as caught:
        apply(*data)
    return caught.value


def test_every_estimator_has_an_example():
    # The oracle is told the covariance, in its units. The others need long runs, and have their own tests.
    assert EXAMPLES.keys() == set(ESTIMATORS) - {"oracle", "skart", "heidelberger_welch", "fquest"}


@pytest.mark.parametrize("name", ESTIMATORS)
def test_docstring_opens_with_a_summary_line(name):
    summary, blank, *_ = find_method(name)[0].function.__doc__.splitlines()
    assert summary.endswith(".")
    assert not blank


@pytest.mark.parametrize("units", [(1e-150,) * 3, (1e150,) * 3, (1e-150, -3.0, 1e150)])
def test_units_change_nothing(apply, values, weights, units):
    plain, scaled = apply(values, weights), apply(values * units, weights)
    tolerance = 0.01 if plain.shape == "max_t" else 1e-8  # a change of sign meets other lattice points
    assert_allclose(scaled.center / units, plain.center, atol=1e-10)
    assert_allclose(scaled.half_widths / np.abs(units), plain.half_widths, rtol=tolerance)
    assert scaled.log_volume - np.log(np.abs(units)).sum() == pytest.approx(
        plain.log_volume, abs=3 * tolerance
    )
    assert scaled.distance(np.zeros(3)) == pytest.approx(plain.distance(np.zeros(3)), rel=tolerance)
    assert scaled.warning_codes == plain.warning_codes


def test_a_large_offset_only_moves_the_centre(apply, values, weights):
    plain, moved = apply(values, weights), apply(values + 1e9, weights)
    # Doubles near 1e9 are 1.2e-7 apart.
    assert_allclose(moved.center - 1e9, plain.center, atol=1e-6)
    assert_allclose(moved.half_widths, plain.half_widths, rtol=1e-5)


def test_weights_of_one_are_no_weights(apply, values):
    assert_allclose(apply(values, np.ones_like(values)).intervals, apply(values).intervals, rtol=1e-9)


def test_the_unit_of_the_weights_changes_nothing(apply, values):
    weights = np.random.default_rng(6).exponential(size=values.shape)
    assert_allclose(
        apply(values, weights * [1e-100, 7, 1e100]).intervals, apply(values, weights).intervals, rtol=1e-8
    )


def test_steps_without_weight_do_not_pull_the_centre(apply, values):
    weights = (np.random.default_rng(7).random(values.shape) < 0.5).astype(float)
    region = apply(np.where(weights > 0, values + 100, -5.0), weights)
    assert (np.abs(region.center - 100) < 5 * region.standard_errors).all()
    assert (region.standard_errors < 1).all()


def test_the_order_of_the_measures_changes_nothing(apply, values, weights):
    order = [2, 0, 1]
    plain = apply(values, weights)
    turned = apply(
        values[:, order], None if weights is None else weights[:, order], tuple(NAMES[j] for j in order)
    )
    assert_allclose(turned.center, plain.center[order], atol=1e-10)
    assert_allclose(turned.covariance, plain.covariance[np.ix_(order, order)], rtol=1e-7, atol=1e-14)


def test_regions_nest_as_confidence_rises(apply, values):
    regions = [apply(values, confidence=level) for level in (0.5, 0.9, 0.95, 0.999)]
    intervals = np.array([region.intervals for region in regions])
    assert (np.diff(intervals[..., 0], axis=0) < 0).all()
    assert (np.diff(intervals[..., 1], axis=0) > 0).all()
    assert (np.diff([region.log_volume for region in regions]) > 0).all()


def test_the_input_is_left_alone_and_the_result_repeats(apply, values, weights):
    before = [np.copy(values), np.copy(weights)]
    first, second = apply(values, weights), apply(values, weights)
    assert_array_equal(values, before[0])
    assert_array_equal(weights, before[1])
    assert_array_equal(first.intervals, second.intervals)


def test_one_measure_gives_an_interval(apply, values):
    region = apply(values[:, :1])
    ((low, high),) = region.intervals
    assert region.volume == pytest.approx(high - low)
    assert region.contains([high - 1e-9])
    assert not region.contains([high + 1e-9])


def test_effective_sample_size_of_white_noise_is_about_its_length(apply):
    region = apply(np.random.default_rng(8).normal(size=(3000, 1)))
    # The logarithm of a variance on df degrees of freedom has standard error sqrt(2 / df).
    error = np.sqrt(2 / min(np.min(region.df), 3000 if np.isfinite(region.df) else 19))
    assert region.observations == 3000
    assert abs(np.log(region.effective_sample_size / 3000)) < 4 * error


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_value_that_is_not_finite_is_located(apply, values, weights, bad):
    values[41, 1] = bad
    error = failure(apply, values, None if weights is None else weights + 1)
    assert error.status is Status.NOT_FINITE
    assert "'second'" in error.message
    assert "row 42" in error.message


@pytest.mark.parametrize("level", [0.0, 0.1, 1e9 + 0.1])
def test_a_constant_measure_is_named(apply, values, weights, level):
    values[:, 1] = level
    error = failure(apply, values, weights)
    assert error.status is Status.CONSTANT
    assert "'second'" in error.message


@pytest.mark.parametrize("offset", [0.0, 1e9])
def test_a_dependent_measure_has_a_box_but_no_ellipsoid(apply, values, weights, offset):
    values[:, 2] = 0.3 * values[:, 0] - 2 * values[:, 1]
    data = values + offset, None if weights is None else weights[:, :1]
    box, free = apply(*data, region="individual"), apply(data[0][:, :2], data[1], region="individual")
    assert_allclose(box.intervals[:2] - offset, free.intervals - offset, atol=1e-5)
    assert box.center[2] - offset == pytest.approx((free.center - offset) @ [0.3, -2], abs=1e-5)
    if np.ndim(free.df) == 0:
        assert box.covariance[2, 2] == pytest.approx([0.3, -2] @ free.covariance @ [0.3, -2], rel=1e-4)
        error = failure(lambda *data: apply(*data, region="hotelling"), *data)
        assert error.status is Status.DEPENDENT
        assert "'third' is a linear function of 'first', 'second'" in error.message


def test_an_unobserved_measure_is_named(apply, values):
    error = failure(apply, values, np.ones_like(values) * [1, 0, 1])
    assert error.status is Status.UNOBSERVED
    assert "'second'" in error.message


@pytest.mark.parametrize("steps", [0, 1, 3])
def test_too_few_rows_are_refused(apply, values, steps):
    error = failure(apply, values[:steps])
    assert error.status is Status.TOO_FEW
    assert "first" in error.message


@pytest.mark.filterwarnings("error::RuntimeWarning")
@settings(max_examples=25, derandomize=True, deadline=None, database=None)
@given(
    tens=st.integers(1, 12),
    dimension=st.integers(1, 3),
    density=st.sampled_from([0.03, 0.3, 1.0]),
    weighted=st.booleans(),
    seed=st.integers(0, 1000),
)
def test_short_sparse_counts_give_a_sound_region_or_a_status(apply, tens, dimension, density, weighted, seed):
    rng = np.random.default_rng(seed)
    shape = (10 * tens, dimension)
    counts = rng.poisson(2.0, shape) * (rng.random(shape) < density)
    try:
        region = apply(counts.astype(float), rng.poisson(0.5, shape).astype(float) if weighted else None)
    except NoRegion as error:
        assert any(name in error.message for name in NAMES)
    else:
        assert np.isfinite(region.log_volume)
        assert (region.half_widths > 1e-6).all()
        assert region.contains(region.center)


STACKED = [
    *((method, options) for method, examples in EXAMPLES.items() for options in examples),
    ("oracle", {}),
    ("mbm", {"batch_size": "liu", "lugsail": {}, "pool": "averaged"}),
    ("mbm", {"batches": 2, "region": "bonferroni", "warmup": 7}),
    ("bbm", {"compounds": [[1, -1, 0], [1, 1, 1]]}),
    ("obm", {"batch_size": 9, "measures": ["third"], "critical": "chi_square"}),
    ("lugsail", {"batch_size": 12, "repair": "nearest"}),
    ("quadratic_spectral", {"bandwidth": 30, "critical": "chi_square"}),
    ("cosine", {"compounds": [[1, -1, 0]], "region": "roy_bose"}),
]


def figures_by_place(procedure, stack):
    """For each replication its failure, or its region's figures with the size of the stack that gave it."""
    found = {}
    for places, (result, _) in outcomes_on_stack(stack, [procedure], 0.0)[0]:
        for row, place in enumerate(places):
            found[place] = figures_of(result, row), len(places)
    return [found[place] for place in range(len(stack.sums))]


def of_one_place(stack, place):
    weights = None if stack.weights is None else stack.weights[[place]]
    return Stack(stack.sums[[place]], weights, None, stack.names, restarts=stack.restarts)


def figures_of(result, row=0):
    if not isinstance(result, Region):
        return repr(result), np.empty(0)
    parts = result.intervals, result.log_volume, result.distance(0), result.effective_sample_size
    numbers = [np.ravel(each[row] if result.center.ndim > 1 and np.ndim(each) else each) for each in parts]
    return (result.warning_codes, result.observations), np.concatenate(numbers)


@pytest.mark.parametrize("marked", [False, True], ids=["plain", "weights and runs"])
@pytest.mark.parametrize(
    ("method", "options"), [each for each in STACKED if find_method(each[0])[0].tags.stacks]
)
def test_a_stack_gives_each_replications_own_region_whatever_its_size(correlated, method, options, marked):
    procedure = Procedure(method, options, NAMES, np.eye(3))
    if not procedure.stacks:
        assert options.get("by") == "time"
        return
    values = np.array([correlated(180, persistence=0.15 * (seed % 6), seed=seed) for seed in range(12)])
    values[1, :, 1], values[3, 9, 0], values[4, :, 2] = 5, np.nan, values[4, :, :2].sum(axis=1)
    values[6, :, 0], values[11] = values[6, :, 0] * 1e160, values[0] + 1
    weights = np.random.default_rng(1).poisson(3.0, values.shape) * 1.0 if marked else None
    if marked:
        weights[7, :, 2], weights[11] = 0, weights[0]
    sums, restarts = (values * weights, [0, 42, 84, 130]) if marked else (values, None)
    stack = Stack(sums, weights, None, NAMES, restarts=restarts)
    together = figures_by_place(procedure, stack)
    for place, ((words, numbers), _) in enumerate(together):
        (of_one, _), *_ = figures_by_place(procedure, of_one_place(stack, place))
        alone = figures_of(outcomes_on_output(stack.take(place), [procedure], 0.0)[0].result)
        assert words == of_one[0] == alone[0]
        assert_array_equal(numbers, of_one[1])
        assert_allclose(numbers, alone[1], rtol=1e-9)
    # The first and the last differ by an offset alone, so they must have gone together.
    assert together[0][1] > 1 or (options.get("batches") == 2 and not marked)
