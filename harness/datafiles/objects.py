"""Arrays, lists, mappings and data frames as Output. No library but NumPy is imported for them."""

import re
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np

from generators.core.output import Floats, Output, Steps
from harness.components.runs import join_runs, split_runs
from harness.datafiles import vocabulary
from harness.datafiles.roles.alternatives import as_asked
from harness.datafiles.roles.recording import MergedRows, Trace, on_common_rows
from harness.datafiles.roles.run_codes import GuessedRuns, grouped_rows, joint_codes, run_codes
from harness.datafiles.source import Notify, quoted_names
from harness.errors import InputError

_OF_SINGLE_VALUES = r"(?i)\b(quantile|probability|variance|sd)\s*\("


def as_output(data: Any, notify: Notify, options: Mapping[str, Any] | None = None) -> Output:
    """Whatever `harness.estimate` takes, for an estimator with these options."""
    given = options or {}
    data = as_asked(data, given)
    of_values = given.get("quantile") or re.search(_OF_SINGLE_VALUES, str(given.get("targets")))
    if of_values and any(
        isinstance(each, MergedRows) for each in (data if isinstance(data, list) else [data])
    ):
        raise InputError(
            "these series were recorded at their own times, and merged into rows that keep only their means. "
            "For a quantile, a probability or a variance, call read_output with each_value=True."
        )
    try:
        return _output(data, notify)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"the data must be numbers, with a row per step: {error}.") from None


def as_runs(runs: Sequence[Output], labels: Sequence[str], cure: str) -> Output:
    """Independent runs as one Output. Each may itself hold several, and order its measures in its own way."""
    names = runs[0].names
    for run, label in zip(runs, labels, strict=True):
        if sorted(run.names) != sorted(names):
            raise InputError(
                f"runs must have the same measures, but {labels[0]} has {', '.join(names)} "
                f"and {label} has {', '.join(run.names)}. {cure}"
            )
        if not len(run):
            raise InputError(f"{label} has no rows. Leave it out.")
    if len(runs) == 1:
        return runs[0]
    parts = [part for run in runs for part in split_runs(run if run.names == names else run.select(names))]
    return join_runs(parts)


def check_order(shape: tuple[int, ...], what: str) -> None:
    if shape[0] > shape[1]:
        raise InputError(
            f"{what} has the shape {shape}, which would be {shape[0]} runs of {shape[1]} steps: the order is "
            "runs x steps x measures. If the steps come first, as they do from emcee, change the order with "
            "numpy.swapaxes(array, 0, 1). If the runs are that short, give them as a list or as a table "
            "with a column 'run'."
        )


def by_run_and_step(arrays: Mapping[str, np.ndarray], notify: Notify) -> dict[str, np.ndarray]:
    """Runs x steps for each measure. An array with further axes gives a measure for each of its entries."""
    single = {name: array for name, array in arrays.items() if array.ndim == 1 and array.size > 1}
    several = {name: array for name, array in arrays.items() if array.ndim > 1}
    lengths = {len(array) for array in single.values()}
    if all(len(array) in lengths and len(array) > array.shape[1] for array in several.values()):
        kept = {name: array[None] for name, array in arrays.items() if name in single or name in several}
    else:
        kept = several
        first, *_ = several
        for name, array in several.items():
            check_order(array.shape, f"'{name}'")
            if array.shape[:2] != several[first].shape[:2]:
                raise InputError(
                    f"'{first}' has the shape {several[first].shape} and '{name}' has {array.shape}. "
                    "Give every measure the same runs and steps."
                )
    if not kept:
        raise InputError("there is no array of steps. Give one for each measure.")
    if others := [name for name in arrays if name not in kept]:
        notify(f"left out {quoted_names(others)}: a measure has a value for every run and step.")
    return {
        label: values
        for name, array in kept.items()
        for label, values in _entries(name, array, map(range, array.shape[2:])).items()
    }


def _output(data: Any, notify: Notify) -> Output:
    if isinstance(data, Output):
        return data
    if hasattr(data, "collect_schema") and hasattr(data, "collect"):  # a lazy polars frame
        data = data.collect()
    if hasattr(data, "to_frame"):
        data = data.to_frame(data.name or "x1")
    if hasattr(data, "columns") and hasattr(data, "dtypes"):
        return _from_frame(data, notify)
    if isinstance(data, Mapping) and "posterior" in data and hasattr(data["posterior"], "data_vars"):
        data = data["posterior"]
    if "draw" in [*getattr(data, "dims", ()), *getattr(data, "coords", ())]:
        return _from_measures(named_draws(data, notify))
    if isinstance(data, Mapping):
        return _from_mapping(data, notify)
    if isinstance(data, list | tuple) and _holds_runs(data):
        labels = [f"run {number}" for number in range(1, len(data) + 1)]
        return as_runs([_output(run, notify) for run in data], labels, "Keep those that they share.")
    array = _numbers(data, "the array")
    if array.ndim != 3:
        return Output(array)
    check_order(array.shape, "the array")
    return join_runs([Output(run) for run in array])


def _holds_runs(items: Sequence[Any]) -> bool:
    """Lists of numbers that are equally long are a table's rows. So are arrays, unless they are too few."""
    if not items or isinstance(items[0], str):
        return False
    first = items[0]
    if isinstance(first, Output | Mapping) or hasattr(first, "columns") or np.ndim(first) > 1:
        return True
    if np.ndim(first) == 0:
        return False
    lengths = set(map(len, items))
    if len(lengths) > 1 and min(lengths) < len(items) and isinstance(first, list | tuple):
        raise ValueError(f"the rows hold from {min(lengths)} to {max(lengths)} numbers")
    return len(lengths) > 1 or (not isinstance(first, list | tuple) and len(first) >= len(items))


def _numbers(values: Any, what: str) -> Floats:
    if np.iscomplexobj(values):
        raise ValueError("complex numbers are not supported. Split them into two measures")
    if np.ma.isMaskedArray(values):
        return np.ma.filled(values.astype(np.float64), np.nan)
    try:
        return np.asarray(values, dtype=np.float64)
    except ValueError as error:
        raise ValueError(f"in {what}, {error}") from None


def _from_frame(frame: Any, notify: Notify) -> Output:
    index = getattr(frame, "index", None)
    levels = {name: index.get_level_values(name) for name in index.names if name} if index is not None else {}
    kept, order, restarts = _labelled_runs(
        {**levels, **{name: frame[name] for name in frame.columns}}, notify
    )
    if restarts is not None:
        frame = frame[[name for name in frame.columns if name in kept]]
    is_pandas = index is not None
    for name, dtype in zip(frame.columns, frame.dtypes, strict=True):
        if not (dtype.kind in "biuf" if is_pandas else dtype.is_numeric() or dtype.to_python() is bool):
            raise ValueError(f"column '{name}' holds {dtype}, not numbers. Leave it out")
    values = frame.to_numpy(np.float64, na_value=np.nan) if is_pandas else frame.cast(float).to_numpy()
    return _in_runs(values, frame.columns, order, restarts)


def _from_mapping(data: Mapping[Any, Any], notify: Notify) -> Output:
    if len({np.shape(values) for values in data.values()}) == 1 and np.ndim(next(iter(data.values()))) == 1:
        kept, order, restarts = _labelled_runs(data, notify)
        table = np.column_stack([_numbers(data[name], f"'{name}'") for name in kept])
        return _in_runs(table, kept, order, restarts)
    arrays = {str(name): _numbers(values, f"'{name}'") for name, values in data.items()}
    return _from_measures(by_run_and_step(arrays, notify))


def _in_runs(table: Floats, names: Sequence[str], order: Steps | None, restarts: Steps | None) -> Output:
    return GuessedRuns.of(
        Output(table if order is None else table[order], names=names, restarts=restarts), order
    )


def _labelled_runs(
    columns: Mapping[Any, Any], notify: Notify
) -> tuple[list[Any], Steps | None, Steps | None]:
    """The measures, the order of the rows and the runs' starts. Beside `chain`, `draw` is no measure."""
    found = {
        name: run_codes(str(name), np.asarray(columns[name]))
        for name in columns
        if vocabulary.RUN.fullmatch(str(name))
    }
    codes, labels = joint_codes({name: each for name, each in found.items() if each is not None})
    if codes is None:
        return list(columns), None, None
    labels += [name for name in columns if vocabulary.DRAW.fullmatch(str(name))]
    notify(f"took {quoted_names(labels)} to label runs and their steps, not as measures.")
    order, starts = grouped_rows(codes)
    return [name for name in columns if name not in labels], order, starts


def named_draws(data: Any, notify: Notify) -> dict[str, np.ndarray]:
    """Runs x steps for each measure. xarray names its axes, so their order does not matter."""
    if "draw" not in data.dims:
        data = data.unstack()
    variables = data.data_vars if hasattr(data, "data_vars") else {data.name or "x": data}
    axes = [axis for axis in ("chain", "draw") if axis in data.dims]
    measures: dict[str, np.ndarray] = {}
    for name, variable in variables.items():
        if not set(axes) <= set(variable.dims):
            notify(f"left out '{name}': a measure has a value for every chain and draw.")
            continue
        variable = variable.transpose(*axes, ...)
        values = _numbers(variable.values, f"'{name}'")
        labels = [variable[axis].values.tolist() for axis in variable.dims[len(axes) :]]
        measures |= _entries(str(name), values if "chain" in axes else values[None], labels)
    return measures


def _entries(name: str, array: np.ndarray, labels: Any) -> dict[str, np.ndarray]:
    """`labels` are those of each axis after the second."""
    if array.ndim == 2:
        return {name: array}
    names = (f"{name}[{','.join(map(str, entry))}]" for entry in product(*labels))
    return dict(zip(names, np.moveaxis(array.reshape(*array.shape[:2], -1), 2, 0), strict=True))


def _from_measures(measures: Mapping[str, np.ndarray]) -> Output:
    if not measures:
        raise ValueError("no variable has them")
    return join_runs(
        [
            on_common_rows([Trace(name, values) for name, values in zip(measures, run, strict=True)])
            for run in zip(*measures.values(), strict=True)
        ]
    )
