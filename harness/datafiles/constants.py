"""Columns that never change: a model's settings, or the count of something that never happened."""

from collections.abc import Sequence

import numpy as np

from generators.core.output import Floats, Output
from harness.components.runs import marked_edges
from harness.datafiles.notices import Notify, listed
from harness.datafiles.roles import Roles, positions

_SAMPLE_ROWS = 1000
_ROUNDING = 4 * np.finfo(float).eps  # a level times its weight, over that weight


def without_constants(outputs: Sequence[Output], roles: Roles, notify: Notify) -> list[Output]:
    """Less the measures that are constant in every one of the outputs, unless that would leave none.

    One that changes only from run to run counts too, except under --replication, where it is a run's result.
    """
    # A name or a position asks for a column, but a pattern does not.
    patterns = [name for name in roles.columns if "*" in name]
    names, within_runs = outputs[0].names, not roles.replication
    optional = [names[at] for each in patterns for at in positions(names, each)] if roles.columns else names
    constants = {}
    for name in optional:
        found = [_constant_values(output, name, within_runs) for output in outputs if name in output.names]
        if all(each is not None for each in found):
            constants[name] = np.concatenate([each for each in found if each is not None])
    if not constants or any(set(output.names) <= set(constants) for output in outputs):
        return list(outputs)
    reasons: dict[str, list[str]] = {}
    for name, values in constants.items():
        low, high = f"{values.min():g}", f"{values.max():g}"
        reason = f"{low} in every row" if low == high else f"constant in each run, from {low} to {high}"
        reasons.setdefault(reason, []).append(name)
    for reason, some in reasons.items():
        notify(f"left out {listed(some)}: {'it' if len(some) == 1 else 'each'} is {reason}.")
    return [output.select([name for name in output.names if name not in constants]) for output in outputs]


def _constant_values(output: Output, name: str, within_runs: bool) -> Floats | None:
    at = output.names.index(name)
    edges = marked_edges(output)
    if not within_runs or 2 * (len(edges) - 1) > len(output):
        edges = edges[:1]
    for stop in (_SAMPLE_ROWS, None):  # most measures show at once that they vary
        weights = output.full_weights()[:stop, at]
        rows = np.flatnonzero(weights > 0)
        values = output.sums[rows, at] / weights[rows]
        same = np.isclose(values[1:], values[:-1], rtol=_ROUNDING, atol=0)
        if not (same | (np.diff(np.searchsorted(edges, rows, side="right")) > 0)).all():
            return None
    return values if len(values) > 1 else None
