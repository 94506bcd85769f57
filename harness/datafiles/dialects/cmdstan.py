"""Stan's CSV, which has the sampler's settings in comments and may begin with its warm-up.

Source: "Stan CSV File Format", in the CmdStan User's Guide.
"""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import takewhile

import numpy as np

from harness.datafiles.grid import Block, Grid
from harness.datafiles.source import Source
from harness.datafiles.text.delimited import read_delimited
from harness.datafiles.text.lines import opening_text, text_pieces

_SETTING = re.compile(r'^[ \t"]*#\s*(\w+)\s*=\s*(\w*)', re.M)
# They come first, and are known even where their two underscores have been tidied away.
_SAMPLER_COLUMN = re.compile(r"(?i)\w+__|lp|accept.stat|step.?size|tree.?depth|n.leapfrog|divergent")


def recognises(opening: str) -> bool:
    return bool(re.search(r'^[ \t"]*#\s*(stan_version_major|save_warmup)\s*=|^#.*\n"?lp__', opening, re.M))


def read(source: Source) -> Grid:
    opening = opening_text(source)
    # A name such as `iter` can occur again further down, for another purpose.
    settings = dict(reversed(_SETTING.findall(opening)))
    method = settings.get("method", "sample")
    if method in ("optimize", "diagnose", "log_prob"):
        raise source.error(f"Stan's method {method} writes no draws. Give the output of method=sample.")
    saved = settings.get("save_warmup", "").lower() in ("1", "true")
    last_row = _end_of_adaptation(source) if method.startswith("sampl") else None
    count = 0
    if method == "variational":
        count = 1
    elif saved and last_row is None and settings.get("algorithm", "").lower() != "fixed_param":
        warmup, thin = settings.get("num_warmup") or settings.get("warmup", ""), settings.get("thin", "1")
        if not (warmup.isdecimal() and thin.isdecimal() and int(thin)):
            raise source.error(
                "the warm-up was saved, but num_warmup or thin is missing. Restore that comment."
            )
        count = math.ceil(int(warmup) / int(thin))
    if re.search("^lp__,", opening, re.M) and source.format.delimiter is None:
        source = replace(source, format=replace(source.format, delimiter=","))
    grid = read_delimited(source)
    what = "the mean of the approximation" if method == "variational" else "Stan's warm-up"
    blocks = _after(source, grid.blocks, last_row or 0, count, what)
    return replace(grid, blocks=blocks, bookkeeping=list(takewhile(_SAMPLER_COLUMN.fullmatch, grid.names)))


def _end_of_adaptation(source: Source) -> int | None:
    """The row of the comment that follows the warm-up. There is none if the sampler did not adapt."""
    rows = 0
    for piece in text_pieces(source):
        if (at := piece.find(b"Adaptation terminated")) >= 0:
            return rows + piece.count(b"\n", 0, at) + 1
        rows += piece.count(b"\n")
    return None


def _after(source: Source, blocks: Iterable[Block], last_row: int, count: int, what: str) -> Iterator[Block]:
    """Without the first `count` rows of data, or those above `last_row`."""
    seen = kept = 0
    for block in blocks:
        later = block.where(
            (np.asarray(block.rows) > last_row) & (seen + np.arange(len(block.rows)) >= count)
        )
        seen, kept = seen + len(block.rows), kept + len(later.rows)
        yield later
    if seen and not kept:
        raise source.error(f"all of its {seen:,} rows are {what}. Let the sampler finish.")
    if seen > kept:
        rows = "row" if seen - kept == 1 else f"{seen - kept:,} rows"
        source.notice(f"left out the first {rows}: {what}.")
