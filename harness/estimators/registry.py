"""The estimators by name. Each is imported on first use.

Estimator NAME is the function NAME in the module NAME. The module may also define the hooks of
`Method`, as `check_options`, `needs`, `compounds` and `reads_single_steps`.
"""

from functools import cache
from importlib import import_module
from typing import Any

from generators.core.parameters import ParameterError, unknown_name
from harness.components.method import Method, always, has_width, signature_model

ESTIMATORS: dict[str, dict[str, Any]] = {
    "auto": {},
    "bbm": {"shape": "bonferroni", "marginal": True},
    "mbm": {},
    "spectral": {},
    "regenerative": {"ratio_form": True},
    "batch_ratio": {"ratio_form": True, "one_run": True},
    "stratified": {"ratio_form": True, "one_run": True, "shape": "bonferroni"},
    "proportion": {"ratio_form": True, "one_run": True, "shape": "bonferroni", "reads_single_steps": always},
    "obm": {},
    "lugsail": {},
    "bartlett": {},
    "tukey": {},
    "parzen": {},
    "quadratic_spectral": {},
    "cosine": {},
    "area": {},
    "initial_sequence": {"reads_single_steps": always},
    "autoregressive": {"reads_single_steps": always},
    "replications": {"ratio_form": True},
    "oracle": {"ratio_form": True, "exact": True, "reads_single_steps": always},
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
    function = getattr(module, name)
    found = vars(module) | vars(function)
    traits: dict[str, Any] = {
        "check": found.get("check_options"),
        "needs": found.get("needs"),
        "compounds": found.get("compounds"),
        "reads_single_steps": found.get("reads_single_steps", has_width),
        "is_lag_window": found.get("is_lag_window", False),
    }
    options = signature_model(function, skip=1, supplied={"confidence"})
    return Method(name, function, options, **traits | ESTIMATORS[name])
