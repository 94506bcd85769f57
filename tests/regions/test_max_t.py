"""The quantile of max |t| against scipy and against exact cases."""

import numpy as np
import pytest
from scipy import integrate, stats

from harness.regions.critical import critical_value, max_t_critical

ACCURACY = 0.005
MIXED = np.array([[1, 0.8, -0.3, 0.1], [0.8, 1, -0.5, 0.2], [-0.3, -0.5, 1, 0.6], [0.1, 0.2, 0.6, 1]])


def equicorrelated(dimension, rho):
    return rho + (1 - rho) * np.eye(dimension)


def assert_brackets(tail, alpha, critical):
    assert tail(critical * (1 + ACCURACY)) < alpha < tail(critical * (1 - ACCURACY))


@pytest.mark.parametrize("correlation", [equicorrelated(2, -0.9), MIXED, equicorrelated(6, 0.7)])
@pytest.mark.parametrize(("alpha", "df"), [(0.05, 4), (0.1, 30)])
def test_against_scipys_multivariate_t(correlation, alpha, df):
    def tail(critical):
        corner = np.full(len(correlation), critical)
        inside = stats.multivariate_t.cdf(
            corner, shape=correlation, df=df, lower_limit=-corner, maxpts=30_000, random_state=1
        )
        return 1 - inside

    assert_brackets(tail, alpha, max_t_critical(alpha, correlation, df))


@pytest.mark.parametrize("alpha", [0.05, 1e-4, 1e-12])
@pytest.mark.parametrize("dimension", [3, 10])
def test_against_the_one_factor_integral_for_normals(dimension, alpha):
    def tail(critical):
        common = np.linspace(-12, 12, 4001)
        one = sum(stats.norm.sf((critical + side * 0.9**0.5 * common) / 0.1**0.5) for side in (-1, 1))
        some = -np.expm1(dimension * np.log1p(-one.clip(max=1 - 1e-16)))
        return integrate.trapezoid(stats.norm.pdf(common) * some, common)

    assert_brackets(tail, alpha, max_t_critical(alpha, equicorrelated(dimension, 0.9), np.inf))


def test_a_singular_correlation_against_the_integral_over_directions():
    angles = np.array([0, 0.5, 1.6])
    reach = np.abs(np.cos(np.linspace(0, np.pi, 2000, endpoint=False)[:, None] - angles)).max(axis=1)
    critical = max_t_critical(0.05, np.cos(angles - angles[:, None]), 12)
    assert_brackets(lambda c: stats.f.sf((c / reach) ** 2 / 2, 2, 12).mean(), 0.05, critical)


@pytest.mark.parametrize("correlation", [np.eye(1), np.ones((3, 3)), equicorrelated(2, -1.0)])
def test_copies_of_one_measure_need_students_t(correlation):
    assert max_t_critical(0.05, correlation, 9) == pytest.approx(stats.t.ppf(0.975, 9))


def test_independent_normals_need_sidak():
    sidak = stats.norm.isf((1 - 0.95 ** (1 / 5)) / 2)
    assert max_t_critical(0.05, np.eye(5), np.inf) == pytest.approx(sidak, rel=ACCURACY)


@pytest.mark.parametrize("df", [1, 2.5, 40, 1e7, np.inf])
def test_it_rises_as_alpha_falls_and_stays_between_student_and_sidak(df):
    alphas = [1 - 1e-9, 0.9, 0.5, 0.0501, 0.05, 1e-3, 1e-10, 1e-30]
    values = [max_t_critical(alpha, MIXED, df) for alpha in alphas]
    assert (np.diff(values) > 0).all()
    for alpha, value in zip(alphas, values, strict=True):
        assert (
            critical_value("individual", alpha, 4, 4, df) <= value <= critical_value("sidak", alpha, 4, 4, df)
        )
