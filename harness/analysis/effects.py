"""Factor effects, with standard errors that allow for random numbers shared between cells."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from harness.analysis.contrasts import Contrast, contrasts
from harness.analysis.rowset import Rowset
from harness.analysis.statistic import stacked, standard_errors
from harness.engine.manifest import CellRecord

STAR_STANDARD_ERRORS = 2
COLUMNS = [
    "estimator",
    "quantity",
    "term",
    "contrast",
    "effect",
    "se",
    "stars",
    "aliases",
    "published_effect",
]


def effects_table(rowset: Rowset) -> pd.DataFrame:
    """The design's effects, within each combination of the `by` factors."""
    manifest = rowset.manifest
    spec = manifest.effects
    sequential = any(cell.run_length is None for cell in manifest.cells)
    quantities = spec.quantities or ["coverage", "observations" if sequential else "volume"]
    groups = defaultdict(list)
    for cell in manifest.cells:
        groups[tuple(cell.levels[name] for name in spec.by)].append(cell)
    records = [
        record | dict(zip(spec.by, labels, strict=True))
        for labels, cells in groups.items()
        for record in effects_among(rowset, cells, spec.factors or [], quantities)
    ]
    return pd.DataFrame(records, columns=[*spec.by, *COLUMNS])


def effects_among(
    rowset: Rowset, cells: Sequence[CellRecord], factors: Sequence[str], quantities: Sequence[str]
) -> Iterator[dict[str, Any]]:
    """An effect is the mean at the high level less the mean at the low. A star marks two standard errors."""
    levels = {name: rowset.manifest.levels[name] for name in factors}
    published = {
        (figure.cells[0], figure.estimator, figure.quantity): figure.value
        for figure in rowset.manifest.published
        if len(figure.cells) == 1
    }
    for estimator in rowset.estimators:
        having = [cell for cell in cells if (cell.number, estimator) in rowset]
        terms = contrasts([cell.levels for cell in having], levels)
        if not terms:
            continue
        weights = _weights(terms, len(having))
        for quantity in quantities:
            figures = [rowset.figure(cell.number, estimator, quantity) for cell in having]
            effects = weights @ np.array([figure.value for figure in figures])
            errors = np.where(np.isfinite(effects), standard_errors(weights @ stacked(figures)), np.nan)
            in_paper = weights @ np.array(
                [published.get((c.number, estimator, quantity), np.nan) for c in having]
            )
            # Equal cells must give exactly 0, not the rounding of unequal weights.
            effects[
                np.abs(effects) < 1e-13 * (abs(weights) @ np.abs([figure.value for figure in figures]))
            ] = 0
            for term, effect, se, published_effect in zip(terms, effects, errors, in_paper, strict=True):
                stars = "*" if abs(effect) > STAR_STANDARD_ERRORS * se else ""
                values = (estimator, quantity, ":".join(term.factors), term.description, effect, se, stars)
                yield dict(
                    zip(COLUMNS, (*values, term.aliases, published_effect), strict=True),
                    order=len(term.factors),
                )


def _weights(terms: list[Contrast], cells: int) -> sparse.csr_array:
    sides = [
        (row, side, sign) for row, term in enumerate(terms) for side, sign in ((term.high, 1), (term.low, -1))
    ]
    values = np.concatenate([np.full(len(side), sign / len(side)) for _, side, sign in sides])
    rows = np.concatenate([np.full(len(side), row) for row, side, _ in sides])
    return sparse.csr_array(
        (values, (rows, np.concatenate([side for _, side, _ in sides]))), (len(terms), cells)
    )
