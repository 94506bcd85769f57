"""The pairings of a method with options and output that make no sense, each refused or remarked on."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from generators.core.output import Floats, Output
from generators.core.parameters import ParameterError, keys_of, known, unknown_name
from harness.components.method import Method
from harness.errors import Refusal
from harness.estimators.registry import is_built_in, those_taking
from harness.procedures.settings import AXES, INTERVAL_RULES, Settings, Stop
from harness.regions.critical import MARGINAL_SHAPES
from harness.targets.formulas import Formulas

if TYPE_CHECKING:
    from harness.procedures.procedure import Procedure

Options = Mapping[str, Any]

_MISSING_PART = {
    "regenerations": "regeneration points, which this output does not have. Use mbm or auto",
    "durations": "the simulated time of each step, which this output does not have. Batch by count",
}


def common_options(method: Method, options: Options) -> dict[str, Any]:
    """Those of the options that are not the method's own."""
    if (
        method.draws
        and isinstance(stop := options.get("stop"), Mapping)
        and set(stop) == {"max_observations"}
    ):
        options = {**options, **stop, "stop": None}
    own, common = keys_of(method.options_model), Settings.model_fields
    if method.options_model.model_config.get("extra") != "forbid":
        # A plug-in with **options may have its own of these. Targets map names to calls.
        own += ["critical", *["max_observations"] * (not method.draws)]
        targets = options.get("targets")
        if not (isinstance(targets, Mapping) and any(isinstance(each, str) for each in targets.values())):
            own.append("targets")
        return {key: options[key] for key in options if key in common and key not in own}
    for key in options:
        if key not in own and key not in common:
            message = unknown_name(f"{method.name} option", key, dict.fromkeys([*own, *common]))
            if key in AXES:
                having = those_taking(key)
                message = f"{method.name} has no option '{key}'. Remove it, or use one of: {having}."
            raise ParameterError(message, key)
    if options.get("critical") == "fixed_b" and "critical" not in own:
        windows = those_taking("bandwidth")
        raise ParameterError(f"fixed_b is for the lag windows: {windows}. Use f or chi_square.", "critical")
    return {key: value for key, value in options.items() if key not in own}


def with_quantile(method: Method, options: Options) -> Options:
    """An estimator of quantiles is told the share by each target. Until then any share stands in."""
    if not method.of_quantiles:
        return options
    if not options.get("targets"):
        if is_built_in(method):
            raise ParameterError(
                f"{method.name} estimates quantiles. Give it targets, such as p90: quantile(MEASURE, 0.9).",
                "type",
            )
        return options
    if "quantile" in options:
        raise ParameterError(f"the targets tell {method.name} each quantile. Remove this.", "quantile")
    return {**options, "quantile": 0.5}


def reads_in_pieces(procedure: "Procedure") -> bool:
    """Whether the run passes by without being kept."""
    return procedure.method.draws or bool(procedure.settings.stop and procedure.method.sums_cycles)


def _check_targets(procedure: "Procedure", formulas: Formulas) -> None:
    method, settings = procedure.method, procedure.settings
    if settings.compounds:
        raise ParameterError("write each compound as a target, such as mean(a) - mean(b).", "compounds")
    if method.compounds:
        raise ParameterError(
            f"{method.name} forms its own compounds. Remove targets, or use auto.", "targets"
        )
    if settings.stop and settings.stop.rule != "bonferroni":
        raise ParameterError("a stop on targets judges each one's interval. Remove rule.", "stop", "rule")
    in_pieces = reads_in_pieces(procedure)
    if method.of_quantiles and settings.difference == "paired":
        raise ParameterError(f"{method.name} gives no paired difference. Use auto or sectioning.", "targets")
    for each in formulas.each:
        only = None
        if method.of_quantiles:
            if each.kinds != {"quantile"} or len(each.functionals) > 1:
                only = "a function of one quantile"
            elif in_pieces and not (formulas.bare and len(formulas.names) == 1):
                only = "a single quantile, with no arithmetic"
        elif method.exact and each.kinds != {"mean"}:
            only = "functions of means, whose exact covariance it has"
        elif in_pieces and not (each.bare and each.kinds <= {"mean", "probability"}):
            only = "a plain mean or probability, since it does not keep the run"
        if only:
            under = " under a stop" * bool(in_pieces and settings.stop)
            raise ParameterError(
                f"{method.name}{under} serves only {only}. For '{each.names[0]}', use auto or sectioning.",
                "targets",
                each.names[0],
            )


def exact_covariance(options: Options, names: tuple[str, ...], of_model: Floats | None) -> Floats:
    given, size = options["long_run_covariance"], len(names)
    if given is None:
        if of_model is None:
            raise ParameterError(
                "oracle needs the exact long-run covariance, which is not known here. Give it as "
                "long_run_covariance, or use a generator that has one, such as varma or markov_chain.",
                "type",
            )
        return of_model
    if [len(row) for row in given] != [size] * size or not np.allclose(given, np.transpose(given), atol=0):
        raise ParameterError(
            f"give a symmetric matrix with a row for each of {', '.join(names)}.", "long_run_covariance"
        )
    return np.array(given)


def check_parts(method: Method, needs: set[str], **present: bool) -> None:
    for part, is_present in present.items():
        if part in needs and not is_present:
            raise ParameterError(f"{method.name} needs {_MISSING_PART[part]}.", "type")


def check_output(method: Method, needs: set[str], output: Output) -> Output:
    if needs:
        check_parts(
            method,
            needs,
            regenerations=output.regenerations is not None,
            durations=output.durations is not None,
        )
    return output


def check_runs(procedure: "Procedure", runs: int) -> None:
    method = procedure.method
    if method.one_run:
        raise ParameterError(
            f"{method.name} reads one run, and would join these {runs} end to end. Remove runs, or use "
            "replications or an estimator of a series, such as mbm.",
            "type",
        )
    if procedure.settings.stop and method.sums_cycles:
        raise ParameterError("a stop over cycles follows one run. Remove runs.", "stop")
    if method.draws:
        raise ParameterError(f"{method.name} draws from one run. Remove runs.", "type")


def check_settings(procedure: "Procedure") -> None:
    method, options, settings = procedure.method, procedure.options, procedure.settings
    shape, target, names = procedure.shape, procedure.target, procedure.target.names
    if target.of_one_system:
        _check_targets(procedure, target.of_one_system)
    if method.marginal and (
        shape not in MARGINAL_SHAPES or (settings.stop and settings.stop.rule == "roy_bose")
    ):
        raise ParameterError(
            f"{method.name} estimates no correlations. Use one of: {', '.join(MARGINAL_SHAPES)}.", "region"
        )
    if method.draws and (settings.stop or isinstance(settings.warmup, str) or procedure.independent):
        raise ParameterError(
            f"{method.name} chooses its own run length, so it takes no stop, automatic warm-up or "
            "independent difference. Give it a fixed warmup or a paired difference, and cap it "
            "with max_observations.",
            "type",
        )
    if settings.max_observations and not method.draws:
        raise ParameterError(
            "this caps a plug-in that draws its own data. Put it under stop.", "max_observations"
        )
    if shape == "hotelling" and not (target.independent or method.plain):
        raise ParameterError(
            f"{', '.join(names)} are linearly dependent, so they have no ellipsoid. "
            "Use region: bonferroni or roy_bose, or leave one out.",
            "region",
        )
    if method.fixed_b and options["critical"] == "fixed_b":
        if shape == "max_t":
            raise ParameterError("max_t has no fixed-b critical value. Use sidak or bonferroni.", "region")
        if procedure.independent:
            raise ParameterError(
                "fixed_b is for one estimate, not two. Use f, or a paired difference.", "critical"
            )
    if settings.stop:
        _check_stop(method, options, settings, settings.stop, procedure.needs)
        if settings.stop.rule not in INTERVAL_RULES and not target.independent:
            raise ParameterError(
                f"{', '.join(names)} are linearly dependent, so they have no volume.", "stop"
            )
    if isinstance(settings.test_mean, list) and len(settings.test_mean) != len(names):
        raise ParameterError(f"give one number for each of {', '.join(names)}.", "test_mean")
    for name, (low, high) in (settings.acceptable or {}).items():
        known("measure", name, names, "acceptable", name)
        if low is not None and high is not None and low > high:
            raise ParameterError("write the range as [low, high].", "acceptable", name)


def check_limits(procedure: "Procedure") -> None:
    """That a plug-in gives limits shows only when it is called."""
    settings = procedure.settings
    idle = ["region"] * bool(settings.region)
    if settings.stop and settings.stop.rule in ("roy_bose", "effective_sample_size"):
        idle.append("the stop's rule")
    if idle:
        raise Refusal(
            f"{procedure.method.name} gives its own limits, so {idle[0]} can have no effect. Remove it."
        )


def joined_runs(procedure: "Procedure") -> list[str]:
    return [
        f"{procedure.method.name} takes plain arrays, so it is given the runs one after another."
    ] * procedure.method.plain


def unused_options(procedure: "Procedure") -> list[str]:
    """What was asked for, and can have no effect on any data."""
    method, options, stop = procedure.method, procedure.options, procedure.settings.stop
    unused = {
        "repair": options.get("repair", "fallback") != "fallback"
        and not (method.indefinite or options.get("lugsail") or method.foreign),
        "critical": method.exact and procedure.settings.model_dump(exclude_unset=True).get("critical") == "f",
        "measures": procedure.settings.measures and procedure.settings.targets,
        "min_cycles": stop and "min_cycles" in stop.model_fields_set and not method.sums_cycles,
    }
    return [
        f"{key} has no effect with {method.name} as it is set here. Remove it."
        for key in unused
        if unused[key]
    ]


def unused_on_one_run(procedure: "Procedure") -> list[str]:
    unused = procedure.options.get("pool") == "averaged" and not procedure.method.foreign
    return ["pool has no effect on a single run. Remove it."] * unused


def wider_than_judged(procedure: "Procedure") -> list[str]:
    stop, shape = procedure.settings.stop, procedure.shape
    if (
        stop
        and stop.precision
        and stop.rule == "bonferroni"
        and shape in ("hotelling", "roy_bose")
        and procedure.target.span > 1
    ):
        return [
            f"The stop judges Bonferroni intervals, but the {shape} region that is reported has wider ones, "
            "so they exceed the precision. To have them meet it, use rule: roy_bose or region: bonferroni."
        ] * (shape == "roy_bose" or len(procedure.target.names) > 1)
    return []


def _check_stop(method: Method, options: Options, settings: Settings, stop: Stop, needs: set[str]) -> None:
    if stop.absolute and stop.rule == "effective_sample_size":
        raise ParameterError("an effective sample size has no units. Remove absolute.", "stop", "absolute")
    if stop.precision is None and method.sums_cycles:
        raise ParameterError(
            f"{method.name} has no warning to wait for. Give a precision, or cycles and a run_length.",
            "stop",
            "precision",
        )
    if method.sums_cycles:
        if stop.every:
            raise ParameterError("a stop over cycles checks after each cycle. Remove every.", "stop", "every")
        if options["correction"] != "none" or options["cycles"] or settings.difference == "independent":
            raise ParameterError(
                "a stop keeps only running sums, which allow no correction, fixed cycles or independent "
                "difference. Remove that option; difference: paired suits independent runs too.",
                "stop",
            )
        if isinstance(settings.warmup, str):
            raise ParameterError("cycles need no warm-up. Give this estimator warmup: 0.", "stop")
        if stop.rule not in INTERVAL_RULES:
            raise ParameterError(
                "a stop over cycles judges intervals. Use bonferroni or roy_bose, or an estimator of a "
                "series, such as mbm.",
                "stop",
                "rule",
            )
        if stop.safe and settings.critical == "chi_square":
            raise ParameterError("safe works through the degrees of freedom. Remove critical.", "critical")
    elif needs:
        raise ParameterError(f"{method.name} cannot stop with these options. Give run_length.", "stop")
    elif stop.safe:
        raise ParameterError(f"safe has no effect with {method.name}. Remove it.", "stop", "safe")
