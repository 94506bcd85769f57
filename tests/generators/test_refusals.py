"""Bad parameters are refused with the reason and the key at fault."""

import pytest
from pydantic import ValidationError

from generators import create
from generators.core.parameters import ParameterError

EYE, HALF = [[1, 0], [0, 1]], [[0.5, 0], [0, 0.5]]
LEAVES = [[0.5, 0.5], [0, 1]]
MM1 = {"type": "mm1", "load": 0.5}
VAR = {"type": "varma", "dimension": 2}

REFUSALS = [
    ("varma", {}, "", "empty"),
    ("varma", {"ar": [EYE]}, "ar", "not stationary"),
    ("varma", {"ar": [[[2]], [[-1]]]}, "ar", "not stationary"),
    ("varma", {"ar": [HALF, [[0.1]]]}, "ar.1", "2 rows of 2"),
    ("varma", {"ar": [HALF], "mean": [1]}, "mean", "needs 2 numbers"),
    ("varma", {"covariance": [[1, 2], [2, 1]]}, "covariance", "not positive definite"),
    ("varma", {"covariance": [[1, 1], [1, 1]]}, "covariance", "not positive definite"),
    ("varma", {"covariance": [[1e-200, 1e-201], [0, 1e-200]]}, "covariance.0", "symmetric"),
    ("varma", {"covariance": [[1, 0], [0, -1]]}, "covariance.1", "above 0"),
    ("varma", {"ar": [HALF], "dimension": 3}, "dimension", "of size 2"),
    ("varma", {"ar": [HALF], "autocorrelation": 0.5}, "autocorrelation", "different forms"),
    ("varma", {"lag0": EYE}, "", "lag1 is missing"),
    ("varma", {"lag0": HALF, "lag1": HALF}, "lag0", "all ones"),
    ("varma", {"lag0": EYE, "lag1": [[7, 0], [0, 0]], "repair": 0.01}, "lag1", "from -1 to 1"),
    ("varma", {"lag0": [[1, 0.99], [0.99, 1]], "lag1": [[0.1, 0.1], [0.17, 0.11]]}, "lag1", "-0.0207"),
    ("varma", {"autocorrelation": 0.5}, "", "dimension is missing"),
    ("varma", {"dimension": 2, "autocorrelation": 1}, "autocorrelation", "not stationary"),
    ("varma", {"dimension": 3, "cross_correlation": -0.5}, "cross_correlation", "between -0.5 and 1"),
    ("varma", {"dimension": 2, "df": 4}, "df", "set shocks to student_t"),
    ("varma", {"dimension": 2, "shocks": "student_t", "df": 2}, "df", "greater than 2"),
    ("varma", {"covariance": {"decay": 0.9}}, "covariance", "Add dimension"),
    ("varma", {"covariance": {"decy": 0.9}}, "covariance.decy", "Did you mean 'decay'"),
    ("varma", {"covariance": [1, 2]}, "covariance", "a matrix stands here"),
    ("varma", {"ar": [HALF], "start": [1]}, "start", "needs 2 numbers"),
    ("varma", {"ar": [HALF], "start": {"normal": -1}}, "start.0", "above 0"),
    ("varma", {"ar": [HALF], "start": {"spread": [1, 2, 3]}}, "start.spread", "[first, last]"),
    ("fractional_noise", {"hurst": 1}, "hurst", "less than 1"),
    ("fractional_noise", {"hurst": 0.7, "covariance": EYE, "mean": [1]}, "mean", "needs 2 numbers"),
    ("transformed", {"source": VAR | {"shocks": "skewed"}, "margin": "pareto"}, "source", "Gaussian"),
    ("transformed", {"source": VAR, "margin": "gamma"}, "margin", "{scipy: NAME"),
    ("transformed", {"source": VAR, "margin": {"a": 2}}, "margin", "name the distribution"),
    ("transformed", {"source": VAR, "margin": {"scipy": "gama"}}, "margin.scipy", "mean 'gamma'"),
    ("transformed", {"source": VAR, "margin": {"scipy": "poisson"}}, "margin.scipy", "no continuous"),
    ("transformed", {"source": VAR, "margin": {"scipy": "gamma"}}, "margin", "needs a"),
    ("transformed", {"source": VAR, "margin": {"scipy": "norm", "sd": 2}}, "margin.sd", "loc, scale"),
    ("transformed", {"source": VAR, "margin": {"scipy": "gamma", "a": "2"}}, "margin.a", "a number"),
    ("transformed", {"source": VAR, "margin": {"scipy": "gamma", "a": -1}}, "margin", "range"),
    ("transformed", {"source": VAR, "margin": {"scipy": "cauchy"}}, "margin", "no finite mean"),
    ("transformed", {"source": VAR, "margin": {"scipy": "invweibull", "c": 0.4}}, "margin", "no finite mean"),
    ("transformed", {"source": VAR, "margin": {"scipy": "norm"}, "sigma": 2}, "sigma", "SciPy's norm"),
    ("mm1", {"load": 0.5, "start": "steady", "initial_customers": 3}, "start", "not both"),
    ("transformed", {"source": VAR, "margin": "pareto", "shape": 1}, "shape", "greater than 1"),
    ("transformed", {"source": VAR, "margin": "pareto", "sigma": 1}, "sigma", "no effect"),
    ("markov_chain", {"transition": HALF}, "transition.0", "sum to 0.5"),
    ("markov_chain", {"transition": EYE}, "transition", "depends on where the chain starts"),
    ("markov_chain", {"transition": LEAVES, "values": [1, 2, 3]}, "values", "each of the 2 states"),
    ("markov_chain", {"transition": LEAVES, "start": 2}, "start", "from 0 to 1"),
    ("markov_chain", {"transition": LEAVES, "regeneration_state": 0}, "regeneration_state", "for good"),
    ("mm1", {"load": 0.5, "discipline": "lcfs", "measures": ["delay_at_most_1"]}, "measures.0", "no exact"),
    ("mm1", {"load": 1}, "load", "unstable"),
    ("mm1", {"load": 0}, "load", "above 0"),
    ("mm1", {"load": float("nan")}, "load", "finite"),
    ("mm1", {"load": 0.5, "measures": []}, "measures", "at least one"),
    ("mm1", {"load": 0.5, "measures": ["delay", "utilisation"]}, "measures.1", "Did you mean 'utilization'"),
    ("mm1", {"load": 0.5, "measures": ["delay", "delay"]}, "measures.1", "twice"),
    ("mm1", {"load": 0.5, "measures": ["delay_at_most_T"]}, "measures.0", "a time of 0 or more"),
    ("mm1", {"load": 0.5, "measures": ["delay_at_most_-1"]}, "measures.0", "a time of 0 or more"),
    ("mg1", {"load": 0.5, "service": "lognormal", "measures": ["delay_at_most_1"]}, "measures.0", "no exact"),
    ("mg1", {"load": 0.5, "service": "hyperexponential", "cv": 0.5}, "cv", "at least 1"),
    ("mg1", {"load": 0.5, "service": "erlang", "cv": 0.5}, "cv", "no effect"),
    ("mmc", {"load": 1.5, "servers": 2}, "load", "unstable"),
    ("tandem", {"loads": [0.5, 1.2]}, "loads.1", "unstable"),
    ("tandem", {"loads": [0.5], "measures": ["delay_2"]}, "measures.0", "unknown measure"),
    ("priority", {"load": 0.5, "probabilities": [0.5, 0.4]}, "probabilities", "sum to 1, not 0.9"),
    ("priority", {"load": 0.5, "classes": 3, "service_means": [1, 2]}, "service_means", "3 classes"),
    ("priority", {"load": 0.5, "measures": ["delay_at_most_1"]}, "measures.0", "no exact"),
    ("central_server", {"routing": [0.5, 0.6]}, "routing", "sum to 1, not 1.1"),
    ("central_server", {"routing": [1]}, "routing", "2 peripherals"),
    ("inventory", {"reorder_point": 60}, "reorder_point", "57 and 60"),
    ("inventory", {"order_up_to": 10}, "order_up_to", "10 and 17"),
    ("arrivals", {"rate": 1, "probability": 0.8, "persistence": 0.5}, "persistence", "above 0.75"),
    ("periods", {"length": 1, "source": VAR}, "source", "no running clock"),
    ("periods", {"length": 1, "source": {"load": 0.5}}, "source", "with its type"),
    ("two_systems", {"first": MM1, "second": MM1 | {"load": 2}}, "second.load", "unstable"),
    ("two_systems", {"first": MM1 | {"lod": 1}, "second": MM1}, "first.lod", "Did you mean 'load'"),
    ("two_systems", {"first": {"type": "mn1"}, "second": MM1}, "first.type", "Did you mean 'mm1'"),
    ("two_systems", {"first": MM1 | {"measures": ["x"]}, "second": MM1}, "first.measures.0", "unknown"),
    ("two_systems", {"first": MM1, "second": VAR}, "second", "same measures"),
    (
        "two_systems",
        {"first": VAR, "second": VAR | {"shocks": "skewed"}, "common_random_numbers": True},
        "common_random_numbers",
        "different rates",
    ),
]


@pytest.mark.parametrize(("name", "parameters", "key", "reason"), REFUSALS)
def test_a_refusal_names_the_key_and_the_reason(name, parameters, key, reason):
    with pytest.raises(ValidationError) as caught:
        create(name, **parameters)
    error = caught.value.errors()[0]
    cause = error.get("ctx", {}).get("error")
    assert ".".join(map(str, (*error["loc"], *getattr(cause, "key", ())))) == key
    assert reason in error["msg"]


def test_an_unknown_generator_gets_a_suggestion():
    with pytest.raises(ParameterError, match="Did you mean 'tandem'"):
        create("Tandom")
