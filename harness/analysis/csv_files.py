"""Tables as CSV files in which a spreadsheet finds no formula."""

from pathlib import Path
from typing import Any

import pandas as pd

from harness.errors import InputError

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def csv_text(table: pd.DataFrame, digits: int | None = None) -> str:
    """Text that starts like a formula gets a leading apostrophe. `digits` shortens the numbers."""
    safe = table.copy()
    for name in safe.columns:
        if safe[name].dtype.kind not in "biuf":
            safe[name] = safe[name].map(_as_text)
    float_format = f"%.{digits}g" if digits else None
    return safe.rename(columns=_as_text).to_csv(index=False, lineterminator="\n", float_format=float_format)


def read_csv(path: Path) -> pd.DataFrame:
    try:
        table = pd.read_csv(path, keep_default_na=False, na_values=[""])
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {path}: {error}. Write the baseline again.") from None
    return table.map(_as_written).rename(columns=_as_written)


def _as_text(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.lstrip("'").startswith(_FORMULA_STARTS) else value


def _as_written(value: Any) -> Any:
    escaped = (
        isinstance(value, str) and value.startswith("'") and value.lstrip("'").startswith(_FORMULA_STARTS)
    )
    return value[1:] if escaped else value
