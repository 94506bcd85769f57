"""The estimators by name. Estimator NAME is `NAME` in the module NAME, which is imported on first use."""

from collections.abc import Mapping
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
)
# Written as plug-ins are, and so kept in harness/field, above the interface that they use.
FIELD = ("skart", "heidelberger_welch", "fquest")
BUILT_IN = (*ESTIMATORS, *FIELD)
SHORTHANDS: dict[str, tuple[str, dict[str, Any]]] = {
    "s20": ("spectral", {"m": 20}),
    "s100": ("spectral", {"m": 100}),
}


def find_method(name: str, given: Mapping[str, Any] | None = None) -> tuple[Method, dict[str, Any]]:
    """The method of that name in any case, and the options that a shorthand stands for.

    One that draws its own data has another form for a run of fixed length. That is the one to use if the
    options are `given` and hold no `precision`, not even null.
    """
    full_name, options = SHORTHANDS.get(name.lower(), (name.lower(), {}))
    if full_name not in BUILT_IN:
        raise ParameterError(unknown_name("estimator", name, [*BUILT_IN, *SHORTHANDS]), "type")
    if full_name in FIELD:
        field = import_module("harness.field.methods")
        fixed = given is not None and "precision" not in given and full_name in field.FIXED_LENGTH
        return (field.FIXED_LENGTH if fixed else field.METHODS)[full_name], options
    return getattr(import_module(f"harness.estimators.{full_name}"), full_name), options


def is_built_in(method: Method) -> bool:
    """Whether its code is ours, though it may be called as a user's is."""
    return not method.foreign or method.function.__module__.startswith("harness.field.")


def those_taking(option: str) -> str:
    return ", ".join(name for name in ESTIMATORS if option in find_method(name)[0].options_model.model_fields)
