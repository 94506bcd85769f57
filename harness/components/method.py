"""An estimator function, with what the shared machinery must know about it."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, get_type_hints

from pydantic import ConfigDict, create_model

from generators.core.parameters import Parameters
from harness.regions.critical import Shape


def always(**_: Any) -> bool:
    return True


def has_width(*, batch_size: object = None, bandwidth: object = None, **_: Any) -> bool:
    return bool(batch_size or bandwidth)


@dataclass(frozen=True, eq=False)
class Method:
    """`function(output, **options)` returns an Estimate. It may also take `confidence`.

    The hooks take the validated options as keywords:
    check      raises ParameterError for options that contradict each other
    needs      gives the parts of Output that must be present: regenerations, durations or restarts
    compounds  also takes the measures' names first, and gives the linear compounds to report, by name
    reads_single_steps  says whether it would be another estimator on averages of neighbouring steps
    """

    name: str
    function: Callable[..., Any]
    options_model: type[Parameters]
    shape: Shape = "hotelling"
    ratio_form: bool = False  # reads sums and weights apart, so compounds must be formed afterwards
    marginal: bool = False  # estimates no covariance between measures
    one_run: bool = False  # takes no notice of where runs start
    exact: bool = False  # is handed the model's `long_run_covariance`
    is_lag_window: bool = False
    reads_single_steps: Callable[..., bool] = always
    check: Callable[..., None] | None = None
    needs: Callable[..., set[str]] | None = None
    compounds: Callable[..., Mapping[str, list[float]]] | None = None

    @cached_property
    def takes_confidence(self) -> bool:
        return "confidence" in inspect.signature(self.function).parameters


class _AnyParameters(Parameters):
    model_config = ConfigDict(arbitrary_types_allowed=True)


class _OpenParameters(_AnyParameters):
    model_config = ConfigDict(extra="allow")


def signature_model(function: Callable[..., Any], skip: int, supplied: set[str]) -> type[Parameters]:
    """A validator for a function's parameters, bar the first `skip` and those that the caller supplies."""
    try:
        hints = get_type_hints(
            inspect.getattr_static(function, "__init__") if isinstance(function, type) else function,
            include_extras=True,
        )
    except (NameError, TypeError):  # a user's annotations need not resolve
        hints = {}
    parameters = list(inspect.signature(function).parameters.values())[skip:]
    fields: dict[str, Any] = {
        each.name: (hints.get(each.name, Any), ... if each.default is each.empty else each.default)
        for each in parameters
        if each.name not in supplied and each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    }
    is_open = any(each.kind is each.VAR_KEYWORD for each in parameters)
    return create_model("Options", __base__=_OpenParameters if is_open else _AnyParameters, **fields)
