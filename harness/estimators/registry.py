"""The estimators by name. Estimator NAME is `NAME` in the module NAME, which is imported on first use."""

from importlib import import_module
from typing import Any

from generators.core.parameters import ParameterError, unknown_name
from harness.components.method import Method

DEFAULT = "auto"
ESTIMATORS = (
    *("auto", "auto_each", "bbm", "mbm", "spectral"),
    *("regenerative", "batch_ratio", "stratified", "proportion"),
    *("obm", "lugsail", "bartlett", "tukey", "parzen", "quadratic_spectral", "cosine", "area"),
    *("initial_sequence", "autoregressive", "replications", "sectioning", "oracle"),
    *("skart", "heidelberger_welch", "fquest"),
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
    """The names of the estimators that have this option, for a message."""
    return ", ".join(name for name in ESTIMATORS if option in find_method(name)[0].options_model.model_fields)
