import numpy as np
import pytest
from scipy import stats

from generators import create

SOURCE = {"type": "varma", "ar": [[[0.8, 0.3], [-0.4, 0.1]]], "ma": [0.5], "covariance": 9, "mean": [5, -5]}
MARGINS = [
    ({"margin": "exponential", "scale": 2}, stats.expon(scale=2)),
    ({"margin": "lognormal", "sigma": 1.5, "scale": 3}, stats.lognorm(1.5, scale=3)),
    ({"margin": "pareto", "shape": 2.1, "scale": 4}, stats.pareto(2.1, scale=4)),
    ({"margin": {"scipy": "weibull_min", "c": 0.5, "loc": 1}, "scale": 2}, stats.weibull_min(0.5, 2, 2)),
]


@pytest.mark.parametrize(("parameters", "distribution"), MARGINS)
@pytest.mark.sweep(quick=lambda parameters: parameters == MARGINS[0][0])
def test_the_values_have_the_margin_from_the_first_step_on(parameters, distribution):
    model, rng = create("transformed", source=SOURCE, **parameters), np.random.default_rng(1)
    values = np.vstack([model.simulate(1, rng).sums for _ in range(1500)])
    assert stats.kstest(values, distribution.cdf).pvalue.min() > 1e-4
    np.testing.assert_allclose(model.true_mean, distribution.mean())


@pytest.mark.parametrize(("parameters", "distribution"), MARGINS)
def test_independent_values_have_the_margins_variance(parameters, distribution):
    model = create("transformed", source={"type": "varma", "dimension": 2}, **parameters)
    np.testing.assert_allclose(model.long_run_covariance, distribution.var() * np.eye(2), rtol=1e-8)


@pytest.mark.parametrize("serial", [-0.9, 0.995])
def test_the_lognormal_has_its_closed_form(serial):
    source = {"type": "varma", "dimension": 2, "autocorrelation": serial, "cross_correlation": 0.6}
    model = create("transformed", source=source, margin="lognormal", sigma=2)
    powers = serial ** abs(np.arange(-9000, 9001))
    expected = [np.exp(4) * np.expm1(4 * cross * powers).sum() for cross in (1, 0.6)]
    np.testing.assert_allclose(model.long_run_covariance[0], expected, rtol=1e-9)


@pytest.mark.parametrize(("parameters", "distribution"), MARGINS)
def test_the_exact_values_are_the_margins(parameters, distribution):
    model = create("transformed", source=SOURCE, **parameters)
    assert model.exact_quantile("x2", 0.99) == pytest.approx(distribution.ppf(0.99))
    assert model.exact_variance("x2") == pytest.approx(distribution.var())
    for x in -1, 0, 5:
        assert model.exact_probability("x2", x) == pytest.approx(distribution.cdf(x))


def test_a_margin_of_scipy_keeps_its_digits_far_out_in_either_tail():
    source = {"type": "varma", "dimension": 2, "autocorrelation": 0.9, "start": [30, -30]}
    theirs, ours = (
        create("transformed", source=source, margin=each) for each in ({"scipy": "expon"}, "exponential")
    )
    np.testing.assert_allclose(theirs.simulate(50, 1).sums, ours.simulate(50, 1).sums, rtol=1e-9)
    np.testing.assert_allclose(theirs.long_run_covariance, ours.long_run_covariance, rtol=1e-8)


def test_a_variance_that_does_not_exist_is_not_taken_from_scipy():
    assert (
        create("transformed", source=SOURCE, margin={"scipy": "invweibull", "c": 1.5}).exact_variance("x1")
        is None
    )


def test_an_infinite_variance_gives_no_long_run_covariance():
    assert create("transformed", source=SOURCE, margin="pareto", shape=2).long_run_covariance is None
    source = {"type": "fractional_noise", "hurst": 0.8}
    assert create("transformed", source=source, margin="exponential").long_run_covariance is None
