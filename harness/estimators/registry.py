"""The estimators by name. Estimator NAME is `NAME` in the module NAME, which is imported on first use."""

from importlib import import_module
from typing import Any

from generators.core.parameters import ParameterError, unknown_name
from harness.components.method import Method

DEFAULT = "auto"
ESTIMATORS = (
    *("auto", "bbm", "mbm", "spectral"),
    *("regenerative", "batch_ratio", "stratified", "proportion"),
    *("obm", "lugsail", "bartlett", "tukey", "parzen", "quadratic_spectral", "cosine", "area"),
    *("initial_sequence", "autoregressive", "replications", "oracle"),
)
SHORTHANDS: dict[str, tuple[str, dict[str, Any]]] = {
    "s20": ("spectral", {"m": 20}),
    "s100": ("spectral", {"m": 100}),
}


def find_method(name: str) -> tuple[Method, dict[str, Any]]:
    """The method of that name in any case, and the options that a shorthand stands for."""
    full_name, options = SHORTHANDS.get(name.lower(), (name.lower(), {}))
    if full_name not in ESTIMATORS:
        raise ParameterError(unknown_name("estimator", name, [*ESTIMATORS, *SHORTHANDS]), "type")
    return getattr(import_module(f"harness.estimators.{full_name}"), full_name), options


def those_taking(option: str) -> str:
    return ", ".join(name for name in ESTIMATORS if option in find_method(name)[0].options_model.model_fields)
