"""An estimator's options as a user gives them, parted into the common ones and the method's own."""

from collections.abc import Mapping
from typing import Any

from generators.core.parameters import ParameterError, as_parameter_errors, keys_of, unknown_name, validated
from harness.components.method import Method
from harness.estimators.registry import those_taking
from harness.procedures.settings import AXES, Settings

Options = Mapping[str, Any]


def validated_options(method: Method, given: Options) -> tuple[Settings, dict[str, Any]]:
    """The common options and the method's own, each checked by itself and with its default."""
    given = _with_quantile(method, given)
    common = common_options(method, given)
    with as_parameter_errors(given, method.options_model, Settings):
        own = {key: value for key, value in given.items() if key not in common}
        return Settings(**common), validated(method.options_model, own)


def common_options(method: Method, given: Options) -> dict[str, Any]:
    """Those of the options that are not the method's own."""
    draws, stop = method.tags.takes == "run", given.get("stop")
    if draws and isinstance(stop, Mapping) and set(stop) == {"max_observations"}:
        given = {**given, **stop, "stop": None}
    own, common = keys_of(method.options_model), Settings.model_fields
    if method.options_model.model_config.get("extra") != "forbid":
        # A plug-in with **options may have its own of these. Targets map names to calls.
        own += ["critical"] if draws else ["critical", "max_observations"]
        targets = given.get("targets")
        if not (isinstance(targets, Mapping) and any(isinstance(each, str) for each in targets.values())):
            own.append("targets")
        return {key: given[key] for key in given if key in common and key not in own}
    for key in given:
        if key not in own and key not in common:
            message = unknown_name(f"{method.name} option", key, dict.fromkeys([*own, *common]))
            if key in AXES:
                message = (
                    f"{method.name} has no option '{key}'. Remove it, or use one of: {those_taking(key)}."
                )
            raise ParameterError(message, key)
    if given.get("critical") == "fixed_b" and "critical" not in own:
        windows = those_taking("bandwidth")
        raise ParameterError(f"fixed_b is for the lag windows: {windows}. Use f or chi_square.", "critical")
    return {key: value for key, value in given.items() if key not in own}


def _with_quantile(method: Method, given: Options) -> Options:
    """The options with a stand-in for `quantile`, which each target tells an estimator of quantiles."""
    if "quantile" not in keys_of(method.options_model):
        return given
    if not given.get("targets"):
        if method.built_in:
            raise ParameterError(
                f"{method.name} estimates quantiles. Give it targets, such as p90: quantile(MEASURE, 0.9).",
                "type",
            )
        return given
    if "quantile" in given:
        raise ParameterError(f"the targets tell {method.name} each quantile. Remove this.", "quantile")
    return {**given, "quantile": 0.5}
