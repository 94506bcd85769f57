"""One column, gathered block by block into numbers or labels."""

from array import array

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from generators.core.output import Floats
from harness.datafiles.cells import MISSING, is_missing
from harness.datafiles.numerals import common_unit, parse_numbers

TRUTH_VALUES = {"false": 0.0, "true": 1.0, "no": 0.0, "yes": 1.0}
_SAMPLE_CELLS = 200


class Column:
    """`wanted` columns were named by the user, so they are never given up as text."""

    def __init__(self, name: str, *, named: bool) -> None:
        self.name, self.named = name, named
        self.wanted = self.ignored = self.holds_labels = False
        self.unit = ""
        self.text_example: str | None = None  # set once it is known to be a column of text
        self.labels: list[pa.Array] = []
        self.first_word: tuple[int, str] | None = None  # neither a number nor a mark for a missing one
        self.first_gap: tuple[int, str] | None = None
        self._numbers = array("d")  # grows in place, where a list of blocks would need twice the memory
        self._judged = self._truth_values = False

    @property
    def values(self) -> Floats:
        """NaN stands for each cell that is not a finite number."""
        return np.frombuffer(self._numbers)

    @property
    def may_hold_numbers(self) -> bool:
        return not (self.ignored or self.holds_labels) and self.text_example is None

    def release(self) -> None:
        self._numbers, self.labels = array("d"), []

    def add(self, cells: pa.Array, decimal: str) -> None:
        if self.holds_labels:
            self.labels.append(pc.utf8_trim_whitespace(cells.cast(pa.string()).fill_null("")))
        if not self.may_hold_numbers:
            return
        if pa.types.is_string(cells.type):
            values = self._parse(cells, decimal)
        else:
            values = cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
        if self.text_example is not None:
            self.release()
            return
        bad = ~np.isfinite(values)
        if bad.any():
            self._note_bad(cells, np.flatnonzero(bad))
            values = np.where(bad, np.nan, values)
        self._numbers.frombytes(values.data.cast("B"))

    def _parse(self, cells: pa.Array, decimal: str) -> Floats:
        if not self._judged:
            self._judge(cells)
        if self._truth_values:
            found = pc.index_in(pc.utf8_lower(pc.utf8_trim_whitespace(cells)), pa.array(list(TRUTH_VALUES)))
            return np.asarray(
                pa.array(list(TRUTH_VALUES.values())).take(found).to_numpy(zero_copy_only=False)
            )
        return parse_numbers(cells, decimal, self.unit)

    def _judge(self, cells: pa.Array) -> None:
        """Numbers or text? It goes by the majority, so that one bad cell is an error."""
        trimmed = pc.utf8_trim_whitespace(cells.drop_null())
        filled = trimmed.filter(pc.invert(pc.match_substring_regex(trimmed, MISSING)))
        sample = filled[:: max(1, len(filled) // _SAMPLE_CELLS)].to_pylist()
        if not sample:
            return
        self._judged = True
        self.unit = common_unit(sample)
        if 2 * sum(cell.lower() in TRUTH_VALUES for cell in sample) > len(sample):
            self._truth_values = self.wanted
        # Either mark counts here, so that the wrong one is reported and not left out as text.
        numbers = max(np.isfinite(parse_numbers(pa.array(sample), mark, self.unit)).sum() for mark in ".,")
        if 2 * numbers < len(sample) and not self.wanted:
            self.text_example = sample[0]

    def _note_bad(self, cells: pa.Array, positions: np.ndarray) -> None:
        texts = pc.utf8_trim_whitespace(cells.take(positions).cast(pa.string()).fill_null(""))
        offset = len(self._numbers)
        if self.first_gap is None and is_missing(first := texts[0].as_py()):
            self.first_gap = offset + int(positions[0]), first
        if self.first_word is None:
            at = pc.index(pc.match_substring_regex(texts, MISSING), False).as_py()
            if at >= 0:
                self.first_word = offset + int(positions[at]), texts[at].as_py()
