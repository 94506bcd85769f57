"""Factor effects, with standard errors that allow for random numbers shared between cells."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from generators.core.output import Floats
from harness.analysis.rowset import Rowset
from harness.analysis.statistic import ROUNDING, Statistic, standard_errors
from harness.design.quantities import of_measure
from harness.design.schema import Label
from harness.design.vocabulary import SIZES, result_column
from harness.store.manifest import CellRecord, as_written

Codes = NDArray[np.int64]
# Three-factor aliases are sought only in designs with at most this many factors.
MOST_FACTORS_FOR_TRIPLES = 8
_INFLUENCES_HELD = 2**22
_CORNERS = ((1, 1), (-1, -1), (1, -1), (-1, 1))  # of an interaction: two that are added, and two taken away
_LEAST_LEAK = 1e-9  # a smaller sum of weights is 0, but for rounding


@dataclass(frozen=True, eq=False)
class Contrast:
    """A weighted sum of cells. The positive weights add up to 1, and the negative ones to -1."""

    factors: tuple[str, ...]
    description: str
    cells: Codes
    weights: Floats
    aliases: str


def contrasts(
    cells: Sequence[dict[str, Label]],
    levels: dict[str, list[Label]],
    unlisted: dict[str, list[Label]] | None = None,
) -> list[Contrast]:
    """Each level is set against the factor's first. An interaction uses each factor's first and last.

    The `unlisted` factors get no contrasts, but may be aliases of those that do.
    """
    present, codes = {}, {}
    for name, labels in (levels | (unlisted or {})).items():
        used = {cell[name] for cell in cells}
        if len(used) > 1:
            present[name] = [label for label in labels if label in used]
            position = {label: index for index, label in enumerate(present[name])}
            codes[name] = np.array([position[cell[name]] for cell in cells])
    ends = {name: (code == code.max()).astype(np.int64) - (code == 0) for name, code in codes.items()}
    listed = [name for name in codes if name in levels]
    in_triples = next(
        (names for names in (list(codes), listed) if len(names) <= MOST_FACTORS_FOR_TRIPLES), []
    )
    signs: dict[tuple[str, ...], Codes] = {
        term: np.prod([ends[name] for name in term], axis=0)
        for term in (*combinations(codes, 1), *combinations(codes, 2), *combinations(in_triples, 3))
    }
    found = []
    for name in listed:
        labels = present[name]
        by_level = np.split(np.argsort(codes[name], kind="stable"), np.cumsum(np.bincount(codes[name]))[:-1])
        aliases = _aliases((name,), *_weighted([by_level[-1]], [by_level[0]]), signs, codes)
        for label, at_level in zip(labels[1:], by_level[1:], strict=True):
            weighted = _weighted([at_level], [by_level[0]])
            found.append(Contrast((name,), f"{label} vs {labels[0]}", *weighted, aliases))
    for pair in combinations(listed, 2):
        first, second = (ends[name] for name in pair)
        corners = [np.flatnonzero((first == a) & (second == b)) for a, b in _CORNERS]
        if all(map(len, corners)):
            description = " by ".join(f"{present[name][-1]} vs {present[name][0]}" for name in pair)
            weighted = _weighted(corners[:2], corners[2:])
            found.append(Contrast(pair, description, *weighted, _aliases(pair, *weighted, signs, codes)))
    return found


def _weighted(high: list[Codes], low: list[Codes]) -> tuple[Codes, Floats]:
    """The cells and weights of a contrast in which each group counts alike, however many cells it has."""
    weights = [
        np.full(len(group), sign / len(side) / len(group))
        for side, sign in ((high, 1), (low, -1))
        for group in side
    ]
    return np.concatenate([*high, *low]), np.concatenate(weights)


def _aliases(
    term: tuple[str, ...],
    cells: Codes,
    weights: Floats,
    signs: dict[tuple[str, ...], Codes],
    codes: dict[str, Codes],
) -> str:
    """The effects that a term's contrast takes in, wholly or in part. A factor stands for its pairs."""
    own, names = signs[term], []
    named: set[str] = set()
    for other, sign in signs.items():
        if other == term:
            continue
        if np.array_equal(sign, own):
            prefix = ""
        elif np.array_equal(sign, -own):
            prefix = "minus "
        elif len(other) < 3 and named.isdisjoint(other) and _leaks(other, sign, term, cells, weights, codes):
            prefix = "partly "
        else:
            continue
        names.append(prefix + ":".join(other))
        if len(other) == 1:
            named.add(other[0])
    return "; ".join(names)


def _leaks(
    other: tuple[str, ...],
    sign: Codes,
    term: tuple[str, ...],
    cells: Codes,
    weights: Floats,
    codes: dict[str, Codes],
) -> bool:
    """Whether the effect `other` moves the term's contrast. A main effect averages over its own pairs."""
    if len(other) == 2:
        return not set(term) < set(other) and abs(float(weights @ sign[cells])) > _LEAST_LEAK
    if len(term) == 1:
        return not _balanced(codes[term[0]], codes[other[0]])
    return np.abs(np.bincount(codes[other[0]][cells], weights)).max() > _LEAST_LEAK


def _balanced(first: Codes, second: Codes) -> bool:
    """Whether the second factor's levels occur in the same proportions at each level of the first."""
    shape = (first.max() + 1, second.max() + 1)
    if shape[0] * shape[1] > len(first):
        return False
    counts = np.bincount(first * shape[1] + second, minlength=shape[0] * shape[1]).reshape(shape)
    return bool((counts * len(first) == np.outer(counts.sum(axis=1), counts.sum(axis=0))).all())


STAR_STANDARD_ERRORS = 2
_RATIO_COLUMNS = ("ratio", "ratio_low", "ratio_high", "published_ratio")
COLUMNS = "estimator quantity term contrast effect se stars aliases published_effect measure "
COLUMNS += " ".join(_RATIO_COLUMNS)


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
        {result_column(name, manifest.levels): value for name, value in record.items()}
        | dict(zip(spec.by, labels, strict=True))
        for labels, cells in groups.items()
        for record in effects_among(rowset, cells, spec.factors or [], quantities)
    ]
    return pd.DataFrame(
        records, columns=[*spec.by, *(result_column(name, manifest.levels) for name in COLUMNS.split())]
    )


def effects_among(
    rowset: Rowset, cells: Sequence[CellRecord], factors: Sequence[str], quantities: Sequence[str]
) -> Iterator[dict[str, Any]]:
    """An effect is the mean at the high level less the mean at the low. A star marks two standard errors."""
    levels = {name: rowset.manifest.levels[name] for name in factors}
    # Where a design declares factors, the other keys of its points only describe them.
    declared = as_written(rowset.manifest.design.get("factors")) or rowset.manifest.levels
    unlisted = {name: labels for name, labels in rowset.manifest.levels.items() if name in declared}
    published = {
        (figure.cells[0], figure.estimator, figure.quantity, figure.measure): figure.value
        for figure in rowset.manifest.published
        if len(figure.cells) == 1
    }
    for estimator, quantity, measure, having in _subjects(rowset, cells, quantities):
        terms = contrasts([cell.levels for cell in having], levels, unlisted)
        if not terms:
            continue
        weights = _weights(terms, len(having))
        keys = [(cell.number, estimator, quantity, measure) for cell in having]
        figures = [rowset.figure(*key) for key in keys]
        in_paper = np.array([published.get(key, np.nan) for key in keys])
        length = rowset.influence_length(having)
        columns = _differences(weights, figures, in_paper, length)
        if quantity in SIZES:
            columns |= _ratios(weights, figures, in_paper, length)
        for row, term in enumerate(terms):
            yield {
                "estimator": estimator,
                "quantity": quantity,
                "measure": measure or "",
                "term": ":".join(term.factors),
                "contrast": term.description,
                "aliases": term.aliases,
                "order": len(term.factors),
                **dict.fromkeys(_RATIO_COLUMNS, np.nan),
                **{name: values[row] for name, values in columns.items()},
            }


@np.errstate(all="ignore")  # an open side makes a figure infinite
def _differences(
    weights: sparse.csr_array, figures: list[Statistic], in_paper: Floats, length: int
) -> dict[str, Any]:
    values = np.array([figure.value for figure in figures])
    effects = weights @ values
    errors = np.where(np.isfinite(effects), _errors(weights, figures, np.ones(len(values)), length), np.nan)
    # Equal cells must give exactly 0, not the rounding of unequal weights.
    effects[np.abs(effects) < ROUNDING * (abs(weights) @ np.abs(values))] = 0
    # Noise lifts absolute values, and may lift one side more: the limits are `mean_size_gap_limits`'s.
    lifts = np.array([figure.lift for figure in figures])
    high, low = ((abs(weights) @ lifts + sign * (weights @ lifts)) / 2 for sign in (1, -1))
    larger, smaller = np.where(effects > 0, [high, low], [low, high])
    chance = STAR_STANDARD_ERRORS * np.hypot(errors, smaller) + larger
    stars = np.where(np.abs(effects) > chance, "*", "").tolist()
    return {"effect": effects, "se": errors, "stars": stars, "published_effect": weights @ in_paper}


def _ratios(
    weights: sparse.csr_array, figures: list[Statistic], in_paper: Floats, length: int
) -> dict[str, Any]:
    """The same contrasts of the cells' logarithms, so that the limits stay positive."""
    values = np.array([figure.value if 0 < figure.value < np.inf else np.nan for figure in figures])
    with np.errstate(all="ignore"):
        logs = weights @ np.log(values)
        logs[np.abs(logs) < ROUNDING * (abs(weights) @ (1 + np.abs(np.log(values))))] = 0
        margin = STAR_STANDARD_ERRORS * _errors(weights, figures, values, length)
        ratios = np.exp([logs, logs - margin, logs + margin, weights @ np.log(in_paper)])
    return dict(zip(_RATIO_COLUMNS, ratios, strict=True))


def _errors(weights: sparse.csr_array, figures: list[Statistic], units: Floats, length: int) -> Floats:
    """Of contrasts of the figures in these units, from a bounded number of influences at a time."""
    most, errors = max(1, _INFLUENCES_HELD // length), []
    for first in range(0, weights.shape[0], most):
        some = weights[first : first + most].tocsc()
        totals = np.zeros((some.shape[0], length))
        for cell in np.flatnonzero(np.diff(some.indptr)):
            influence, own = figures[cell].influence / units[cell], slice(*some.indptr[cell : cell + 2])
            totals[some.indices[own], : len(influence)] += np.outer(some.data[own], influence)
        errors.append(standard_errors(totals))
    return np.concatenate(errors)


def _subjects(
    rowset: Rowset, cells: Sequence[CellRecord], quantities: Sequence[str]
) -> Iterator[tuple[str, str, str | None, list[CellRecord]]]:
    """Each estimator, quantity and measure, with the cells that have it."""
    for estimator, quantity in product(rowset.estimators, quantities):
        having: dict[str | None, list[CellRecord]] = defaultdict(list)
        for cell in (cell for cell in cells if (cell.number, estimator) in rowset):
            names = rowset[cell.number, estimator].series.names
            for measure in names if of_measure(quantity) else [None]:
                having[measure].append(cell)
        yield from ((estimator, quantity, measure, found) for measure, found in having.items())


def _weights(terms: list[Contrast], cells: int) -> sparse.csr_array:
    rows = np.repeat(np.arange(len(terms)), [len(term.cells) for term in terms])
    columns = np.concatenate([term.cells for term in terms])
    values = np.concatenate([term.weights for term in terms])
    return sparse.csr_array((values, (rows, columns)), (len(terms), cells))
