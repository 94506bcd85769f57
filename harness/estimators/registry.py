"""The estimators by name. Each is imported on first use.

Estimator NAME is the function NAME in the module NAME. The module may also define the hooks of
`Method`, as `check_options`, `needs` and `compounds`.
"""

from functools import cache
from importlib import import_module
from typing import Any

from generators.core.parameters import ParameterError, unknown_name
from harness.components.method import Method, signature_model

ESTIMATORS: dict[str, dict[str, Any]] = {
    "auto": {},
    "bbm": {"shape": "bonferroni", "marginal": True},
    "mbm": {},
    "spectral": {},
    "regenerative": {"ratio_form": True},
    "batch_ratio": {"ratio_form": True},
    "stratified": {"ratio_form": True, "shape": "bonferroni"},
    "proportion": {"ratio_form": True, "shape": "bonferroni"},
    "obm": {},
    "lugsail": {},
    "bartlett": {},
    "tukey": {},
    "cosine": {},
    "autoregressive": {},
    "replications": {"ratio_form": True},
}

SHORTHANDS: dict[str, tuple[str, dict[str, Any]]] = {
    "s20": ("spectral", {"m": 20}),
    "s100": ("spectral", {"m": 100}),
}


def find_method(name: str) -> tuple[Method, dict[str, Any]]:
    """The method of that name in any case, and the options that a shorthand stands for."""
    full_name, options = SHORTHANDS.get(name.lower(), (name.lower(), {}))
    if full_name not in ESTIMATORS:
        raise ParameterError(unknown_name("estimator", name, [*ESTIMATORS, *SHORTHANDS]), "type")
    return _load(full_name), options


@cache
def _load(name: str) -> Method:
    module = import_module(f"harness.estimators.{name}")
    return Method(
        name,
        getattr(module, name),
        signature_model(getattr(module, name), skip=1, supplied={"confidence"}),
        check=getattr(module, "check_options", None),
        needs=getattr(module, "needs", None),
        compounds=getattr(module, "compounds", None),
        **ESTIMATORS[name],
    )
