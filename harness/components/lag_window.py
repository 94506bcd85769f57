"""A lag window's shape, made into an estimator with all the options that lag windows share."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from generators.core.output import Floats, Output
from generators.core.parameters import ParameterError
from harness.components.averaging import with_averaging_check
from harness.components.corrections import Lugsail, Repair, Terms, lugsail_terms, note_unused_repair, repaired
from harness.components.method import BoundMethod, Method, method
from harness.components.series import (
    LongRun,
    Pool,
    Runs,
    added,
    end_to_end,
    pooled,
    standardize,
    steps_about_a_mean,
    total_steps,
    transform,
)
from harness.components.widths import TRIANGLE, Tradeoff, Width, chosen_width
from harness.numerics.sums import padded_length, weighted_lag_products
from harness.regions.critical import FixedB
from harness.regions.estimate import Estimate

Taper = Callable[[Floats], Floats]
Bandwidth = Width | Literal["andrews"] | Annotated[float, Field(ge=1)]

# The fixed-b limit is taken on at most this many points, of which a bandwidth should span the second number.
GRID_POINTS, POINTS_PER_WIDTH = 1024, 16


@dataclass(frozen=True)
class Window:
    """`shape(x)` is the weight of the lag x b, for 0 <= x < `reach`.

    A window that can give an indefinite matrix names a `substitute`. One whose estimate can have too few
    digits gives `waves(steps, b)`: rows whose outer products sum to the matrix of its weights, or None.
    """

    name: str
    shape: Taper
    tradeoff: Tradeoff
    reach: float = 1.0
    substitute: "Window | None" = None
    waves: Callable[[int, float], Floats | None] | None = None

    def weights(self, terms: Terms, steps: int) -> Floats:
        """The weights of the lags from 0 on."""
        weights = np.zeros(math.ceil(min(self.reach * terms[0][1], steps)))
        for coefficient, width in terms:
            count = math.ceil(min(self.reach * width, steps))
            weights[:count] += coefficient * self.shape(np.arange(count) / width)
        return weights

    def root(self, terms: Terms, steps: int) -> Floats | None:
        return self.waves(steps, terms[0][1]) if self.waves and len(terms) == 1 else None


BARTLETT = Window("Bartlett", lambda x: 1 - x, TRIANGLE)


def equivalent_df(weights: Floats, steps: int) -> float:
    """n / sum w(k)^2 over lags of both signs, which matches a chi-square's variance, less 1 for the mean."""
    return float(steps / (2 * weights @ weights - weights[0] ** 2) - 1)


def window_long_run(runs: Runs, window: Window, terms: Terms) -> LongRun:
    """sum w(|k|) G(k), where G is the autocovariance within the runs, with divisor n."""
    steps = total_steps(runs)
    weights = window.weights(terms, max(run.shape[-1] for run in runs))
    roots = [run @ waves.T for run in runs if (waves := window.root(terms, run.shape[-1])) is not None]
    if len(roots) == len(runs):
        root = end_to_end(roots) / math.sqrt(steps)
        return LongRun(root @ root.mT, equivalent_df(weights, steps), root)
    products = []
    for run in runs:
        used = weights[: run.shape[-1]]
        length = padded_length(run.shape[-1], len(used))
        products.append(weighted_lag_products(transform(run, length), length, used))
    return LongRun(added(products) / steps, equivalent_df(weights, steps))


def lag_window(tradeoff: Tradeoff, **more: Any) -> Callable[[Taper], Method]:
    """A decorator that turns a shape into its estimator, with that docstring. `more` goes to `Window`."""

    def decorate(shape: Taper) -> Method:
        window = Window(shape.__name__.replace("_", " ").capitalize(), shape, tradeoff, **more)

        def estimator(
            output: Output,
            *,
            bandwidth: Bandwidth | None = None,
            batch_size: Bandwidth | None = None,
            lugsail: Lugsail | None = None,
            repair: Repair = "fallback",
            pool: Pool = "replicated",
            critical: Literal["f", "chi_square", "fixed_b"] = "f",
        ) -> Estimate:
            given = (
                None if "andrews" in (bandwidth, batch_size) else bandwidth or batch_size
            )  # the default rule
            estimate = _estimate(output, window, given, lugsail, repair, pool, critical)
            if isinstance(batch_size, str):
                estimate.details["batch_size"] = estimate.details["bandwidth"]
            return estimate

        estimator.__name__, estimator.__doc__ = shape.__name__, shape.__doc__
        return method(stacks=True, on_bind=partial(_check_options, window))(estimator)

    return decorate


def _check_options(window: Window, bound: BoundMethod) -> None:
    options, context = bound.options, bound.context
    if options["bandwidth"] and options["batch_size"]:
        raise ParameterError("batch_size is another name for bandwidth. Give only one.", "batch_size")
    if options["critical"] == "fixed_b" and context.region == "max_t":
        raise ParameterError("max_t has no fixed-b critical value. Use sidak or bonferroni.", "region")
    if options["critical"] == "fixed_b" and context.independent:
        raise ParameterError(
            "fixed_b is for one estimate, not two. Use f, or a paired difference.", "critical"
        )
    if not window.substitute:
        note_unused_repair(bound)


def _estimate(
    output: Output,
    window: Window,
    given: Any,
    lugsail: Lugsail | None,
    repair: Repair,
    pool: Pool,
    critical: str,
) -> Estimate:
    series = standardize(output)
    width, diagnostics = chosen_width(
        series, given, window.tradeoff, pool, steps=steps_about_a_mean(series, pool)
    )
    if given:  # the F rule rests on the run's holding the width several times
        needed = math.ceil(2 * width if critical == "f" else width)
        series.require_in_each_run(needed, f"rows for a width of {width}")
    uncorrected = lugsail_terms(width, None, whole=False)
    recipes = {f"plain {window.name} weights" if lugsail else window.name: (window, uncorrected)}
    if lugsail:
        recipes = {"lugsail": (window, lugsail_terms(width, lugsail, whole=False))} | recipes
    if window.substitute:
        recipes[f"{window.substitute.name}'s weights"] = window.substitute, uncorrected
    estimates = {
        name: partial(pooled, series, pool, partial(window_long_run, window=kind, terms=terms))
        for name, (kind, terms) in recipes.items()
    }
    long_run, more, used = repaired(series, repair, estimates)
    estimate = series.estimate(*long_run, diagnostics=diagnostics + more, details={"bandwidth": width})
    kind, terms = recipes[used]
    if critical == "chi_square":
        estimate.df = math.inf
    elif critical == "fixed_b":
        steps = round(series.steps / len(series.runs))
        points = min(steps, max(GRID_POINTS // 2, min(GRID_POINTS, round(POINTS_PER_WIDTH * steps / width))))
        if width * GRID_POINTS < POINTS_PER_WIDTH * steps and steps > GRID_POINTS:
            points = steps
        # Three digits let the widths that a rule picks share their limits.
        on_grid = tuple((coefficient, float(f"{size * points / steps:.3g}")) for coefficient, size in terms)
        estimate.fixed_b = _limit(kind, on_grid, points, len(series.runs), pool)
    # The fixed-b limit allows for what the centring takes.
    is_lost = pool == "averaged" and critical != "fixed_b"
    lost = _lost_to_centring(kind, terms, steps_about_a_mean(series, pool)) if is_lost else 0.0
    return with_averaging_check(estimate, series, pool, lost)


def _lost_to_centring(window: Window, terms: Terms, steps: int) -> float:
    """The share by which the estimate is too low on this many independent steps, about their own mean."""
    weights = window.weights(terms, steps)
    return float(2 * weights @ (1 - np.arange(len(weights)) / steps) - weights[0]) / steps


@lru_cache(maxsize=256)
def _limit(window: Window, terms: Terms, steps: int, runs: int, pool: Pool) -> FixedB:
    """The fixed-b limit, from the eigenvalues of the estimate as a quadratic form in the steps."""
    weights = window.weights(terms, steps)
    if steps > GRID_POINTS:  # the window is so narrow that they are many and alike
        mean = 1 - (2 * weights.sum() - weights[0]) / steps / (runs if pool == "replicated" else 1)
        return FixedB(np.empty(0), mean, mean**2 / equivalent_df(weights, steps * runs))
    root, lags = window.root(terms, steps), np.arange(steps)
    matrix = np.pad(weights, (0, steps - len(weights)))[np.abs(lags - lags[:, None])]

    def eigenvalues(centred: bool) -> Floats:
        if root is not None:
            return np.linalg.svd(root - centred * root.mean(axis=1, keepdims=True), compute_uv=False) ** 2
        half = matrix - centred * matrix.mean(axis=0)
        return np.linalg.eigvalsh(half - centred * half.mean(axis=1, keepdims=True))

    # Replicated runs lose one mean between them; averaged ones lose one each.
    others = np.tile(eigenvalues(pool == "averaged"), runs - 1) if runs > 1 else np.empty(0)
    return FixedB(np.append(eigenvalues(True), others) / (steps * runs))
