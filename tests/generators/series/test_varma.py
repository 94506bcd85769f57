import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import minimize
from statsmodels.tsa.statespace.varmax import VARMAX

from generators import Output, create
from generators.series.linear.matrices import joint_matrix, nearest_correlations

AR = np.array([[[0.5, 0.2], [-0.1, 0.3]], [[0.1, 0.0], [0.25, -0.2]]])
MA = np.array([[[0.4, 0.1], [0.2, -0.3]], [[0.0, 0.3], [-0.2, 0.1]]])
COVARIANCE = np.array([[4.0, 0.6], [0.6, 0.25]])
MEAN = np.array([10.0, -2.0])
# Charnes and Kelton's design point 1, which no process has.
IMPOSSIBLE = {"lag0": [[1, 0.99], [0.99, 1]], "lag1": [[0.1, 0.1], [0.17, 0.11]]}
quick = settings(max_examples=20, derandomize=True, database=None, deadline=None)


def varma(**parameters):
    return create("varma", **{key: np.asarray(value).tolist() for key, value in parameters.items()})


def impulse_responses(ar, ma, count=400):
    responses = [np.eye(2)]
    for lag in range(1, count):
        moving = ma[lag - 1] if lag <= len(ma) else np.zeros((2, 2))
        responses.append(moving + sum(a @ past for a, past in zip(ar, reversed(responses), strict=False)))
    return np.array(responses)


def lag_correlations(model):
    process = model.process
    lag0 = process.state_covariance
    return [matrix * np.outer(process.scale, process.scale) for matrix in (lag0, process.transition @ lag0)]


@pytest.mark.filterwarnings("ignore:Estimation of VARMA")
@pytest.mark.parametrize(("p", "q"), [(1, 0), (2, 0), (1, 1), (2, 2)])
def test_the_path_is_that_of_varmax_from_the_same_shocks_and_state(p, q):
    model = varma(ar=AR[:p], ma=MA[:q], covariance=COVARIANCE, mean=MEAN)
    rng, factor = np.random.default_rng(1), np.linalg.cholesky(COVARIANCE)
    state = model.process.state_factor @ rng.standard_normal(2 * (p + q))
    state *= np.tile(np.sqrt(COVARIANCE.diagonal()), p + q)
    state[: 2 * p] += np.tile(MEAN, p)
    shocks = rng.standard_normal((101, 2)) @ factor.T

    reference = VARMAX(np.zeros((5, 2)), order=(p, q), trend="c")
    intercept = MEAN - AR[:p].sum(axis=0) @ MEAN
    values = {"sqrt.var.y1": factor[0, 0], "sqrt.cov.y1.y2": factor[1, 0], "sqrt.var.y2": factor[1, 1]}
    values |= {"intercept.y1": intercept[0], "intercept.y2": intercept[1]}
    for lag, row, column in np.ndindex(2, 2, 2):
        values[f"L{lag + 1}.y{column + 1}.y{row + 1}"] = AR[lag, row, column]
        values[f"L{lag + 1}.e(y{column + 1}).y{row + 1}"] = MA[lag, row, column]
    parameters = [values[name] for name in reference.param_names]
    expected = reference.simulate(parameters, 101, state_shocks=shocks, initial_state=state)

    np.testing.assert_allclose(model.simulate(100, 1).sums, expected[1:], atol=1e-10)


@pytest.mark.parametrize(
    "parameters",
    [
        {"ar": AR, "ma": MA, "covariance": COVARIANCE, "mean": MEAN},
        {"ma": MA[:1], "shocks": "skewed"},
        {"dimension": 1, "autocorrelation": -0.6, "shocks": "student_t"},
        {"dimension": 8, "autocorrelation": 0.6, "cross_correlation": 0.2},
    ],
)
def test_both_engines_give_one_path(parameters):
    compiled, reference = varma(**parameters), varma(**parameters, engine="statsmodels")
    stream = reference.start(np.random.default_rng(2))
    pieces = Output.concatenate([stream.draw(steps) for steps in (1, 0, 1, 48)])
    np.testing.assert_allclose(pieces.sums, compiled.simulate(50, 2).sums, atol=1e-10)
    assert reference.identity() == compiled.identity()


def test_the_long_run_covariance_follows_from_the_impulse_responses():
    total = impulse_responses(AR, MA).sum(axis=0)
    model = varma(ar=AR, ma=MA, covariance=COVARIANCE)
    np.testing.assert_allclose(model.long_run_covariance, total @ COVARIANCE @ total.T)


@pytest.mark.parametrize("shocks", ["gaussian", "student_t", "skewed"])
def test_the_first_step_has_the_stationary_covariance(shocks, assert_mean):
    model = varma(ar=AR, ma=MA, covariance=COVARIANCE, shocks=shocks)
    rng = np.random.default_rng(3)
    first = np.array([model.simulate(1, rng).sums[0] for _ in range(3000)])
    expected = sum(response @ COVARIANCE @ response.T for response in impulse_responses(AR, MA))
    assert_mean(first[:, :, None] * first[:, None, :], expected)


def test_the_first_step_has_the_stationary_skewness(assert_mean):
    model = varma(dimension=1, autocorrelation=0.8, shocks="skewed", skewness=-2)
    rng = np.random.default_rng(4)
    first = np.array([model.simulate(1, rng).sums[0, 0] for _ in range(6000)])
    # Taking away 3x, whose mean is 0, lowers the noise enough to tell this from a normal start.
    assert_mean(first**3 - 3 * first, -2 * (1 - 0.8**2) ** 1.5 / (1 - 0.8**3))


@pytest.mark.parametrize(
    ("parameters", "distribution"),
    [
        ({}, stats.norm()),
        ({"shocks": "student_t", "df": 3}, stats.t(3, scale=3**-0.5)),
        ({"shocks": "skewed", "skewness": -1}, stats.pearson3(-1)),
        ({"shocks": "skewed", "skewness": 0}, stats.norm()),
    ],
)
def test_the_shocks_have_their_distribution(parameters, distribution):
    values = varma(dimension=1, **parameters).simulate(20_000, 5).sums[:, 0]
    assert stats.kstest(values, distribution.cdf).pvalue > 1e-4


@pytest.mark.parametrize("units", [[1e-150, 1e-150], [1e150, 1e150], [1e-150, 1e150]])
def test_a_change_of_units_only_rescales_the_path(units):
    units = np.array(units)
    convert, squares = units[:, None] / units, np.outer(units, units)
    plain = varma(ar=AR, ma=MA, covariance=COVARIANCE, mean=MEAN)
    scaled = varma(ar=AR * convert, ma=MA * convert, covariance=COVARIANCE * squares, mean=MEAN * units)
    np.testing.assert_allclose(scaled.simulate(100, 6).sums / units, plain.simulate(100, 6).sums, atol=1e-6)
    np.testing.assert_allclose(scaled.long_run_covariance / squares, plain.long_run_covariance)


def test_a_large_mean_only_shifts_the_path():
    shifted = varma(ar=AR, mean=[1e9, -1e9]).simulate(100, 7).sums - [1e9, -1e9]
    np.testing.assert_allclose(shifted, varma(ar=AR).simulate(100, 7).sums, atol=np.spacing(1e9))


def test_a_coordinate_with_almost_no_shock_of_its_own_starts_in_steady_state():
    process = varma(ar=[[[0.6, 0], [1, 0]]], covariance=[[1, 0], [0, 1e-40]]).process
    factor = process.scale[:, None] * process.state_factor
    np.testing.assert_allclose(factor @ factor.T, np.array([[1, 0.6], [0.6, 1]]) / 0.64)


def test_a_fitted_model_has_the_given_correlations(assert_mean):
    lag0, lag1 = np.array([[1, 0.3], [0.3, 1]]), np.array([[0.5, -0.1], [0.4, 0.3]])
    path = varma(lag0=lag0, lag1=lag1).simulate(200_001, 8).sums
    for earlier, expected in (path[1:], lag0), (path[:-1], lag1):
        products = path[1:, :, None] * earlier[:, None, :]
        assert_mean(products.reshape(200, -1, 2, 2).mean(axis=1), expected)


@quick
@given(dimension=st.integers(1, 5), serial=st.floats(-0.99, 0.99), cross=st.floats(-0.2, 0.99))
def test_the_shorthand_has_the_stated_correlations(dimension, serial, cross):
    model = varma(dimension=dimension, autocorrelation=serial, cross_correlation=cross)
    lag0 = cross + (1 - cross) * np.eye(dimension)
    np.testing.assert_allclose(lag_correlations(model), [lag0, serial * lag0], atol=1e-10)
    np.testing.assert_allclose(model.long_run_covariance, lag0 * (1 + serial) / (1 - serial), atol=1e-10)


def test_a_repair_is_reported_with_its_largest_change():
    model = varma(**IMPOSSIBLE, repair=0.01)
    change = np.abs(np.array(lag_correlations(model)) - list(IMPOSSIBLE.values())).max()
    assert f"largest change is {change:.3g}" in model.notes[0]


def test_valid_correlations_are_left_alone_even_below_the_floor():
    valid = {"lag0": [[1, 0.92], [0.92, 1]], "lag1": [[0.75, 0.68], [0.87, 0.88]]}
    model = varma(**valid, repair=0.05)
    assert model.notes == ()
    np.testing.assert_allclose(lag_correlations(model), list(valid.values()))


def test_the_repair_is_what_a_general_optimiser_finds():
    def matrix(x):
        return joint_matrix(np.array([[1, x[0]], [x[0], 1]]), x[1:].reshape(2, 2))

    start = np.append(0.99, IMPOSSIBLE["lag1"])
    best = minimize(
        lambda x: ((matrix(x) - matrix(start)) ** 2).sum(),
        start,
        constraints={"type": "ineq", "fun": lambda x: np.linalg.eigvalsh(matrix(x))[0] - 0.005},
        tol=1e-14,
    )
    np.testing.assert_allclose(nearest_correlations(matrix(start), 0.005), matrix(best.x), atol=1e-6)


@quick
@given(entries=st.lists(st.floats(-1, 1), min_size=5, max_size=5))
def test_any_correlations_can_be_repaired_to_a_stationary_model(entries):
    cross, *lagged = entries
    model = varma(lag0=[[1, cross], [cross, 1]], lag1=np.reshape(lagged, (2, 2)), repair=0.02)
    joint = joint_matrix(*lag_correlations(model))
    np.testing.assert_allclose(joint.diagonal(), 1)
    assert np.linalg.eigvalsh(joint)[0] > (0.02 - 1e-9 if model.notes else 0)


@pytest.mark.parametrize("engine", ["numba", "statsmodels"])
def test_a_given_start_is_the_first_row_and_then_decays(engine):
    parameters = {"ar": [0.5, 0.25], "ma": [0.9], "covariance": 1e-20, "mean": [1, 2], "engine": engine}
    path = create("varma", **parameters, start=[5, -2]).simulate(3, 1).sums
    np.testing.assert_allclose(path, [[5, -2], [4, -1], [3.5, -0.5]])


def test_a_normal_start_has_its_own_covariance_about_the_mean(assert_mean):
    model = create("varma", ar=[0.95], mean=[1, 2], start={"normal": [[4, 1], [1, 1]]})
    rng = np.random.default_rng(1)
    errors = np.vstack([model.simulate(1, rng).sums for _ in range(1000)]) - [1, 2]
    assert_mean(errors[:, :, None] * errors[:, None, :], [[4, 1], [1, 1]])
