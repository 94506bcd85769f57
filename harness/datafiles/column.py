"""One column, gathered block by block into numbers, times or labels."""

from array import array

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from generators.core.output import Floats, Steps
from generators.support.splitting import MISSING, is_missing
from harness.datafiles import vocabulary
from harness.datafiles.grid import EMPTY, mask, picked, texts, to_numpy
from harness.datafiles.text.numerals import AmbiguousDates, Timestamps, common_unit, parse_numbers

TRUTH_VALUES = {"false": 0.0, "true": 1.0, "no": 0.0, "yes": 1.0}
_SAMPLE_CELLS = 200
_MOST_LABELS = 1000  # in one block of a column that nothing marks as labels


class Column:
    """`wanted` columns were named by the user, so they are never given up as text."""

    def __init__(self, name: str, *, named: bool) -> None:
        self.name, self.named = name, named
        self.wanted = self.ignored = self.holds_labels = self.holds_times = False
        self.unit = ""
        self.text_example: str | None = None  # set once it is known to be a column of text
        self.timestamps: Timestamps | None = None  # set if that text is read as seconds
        self.first_word: tuple[int, str] | None = None  # neither a number nor a mark for a missing one
        self.first_gap: tuple[int, str] | None = None
        self._labels: list[pa.DictionaryArray] | None = []  # None once they are given up
        self._numbers = array("d")  # grows in place, where a list of blocks would need twice the memory
        self._judged = self._truth_values = False

    @property
    def values(self) -> Floats:
        """NaN stands for each cell that is not a finite number."""
        return np.frombuffer(self._numbers)

    @property
    def may_hold_numbers(self) -> bool:
        return not (self.ignored or self.holds_labels) and self.text_example is None

    @property
    def has_labels(self) -> bool:
        return bool(self._labels)

    def labels(self, length: int) -> tuple[Steps, pa.Array]:
        """The first rows' codes, which count up in order of appearance, and the label for each code."""
        encoded = pa.chunked_array(self._labels).unify_dictionaries().combine_chunks()
        codes = to_numpy(encoded.indices, np.int32)[:length]
        return codes, encoded.dictionary[: codes.max() + 1]

    def release(self) -> None:
        self._numbers, self._labels = array("d"), None

    def add(self, cells: pa.Array, decimal: str) -> None:
        if self.may_hold_numbers and not self._judged and pa.types.is_string(cells.type):
            self._judge(cells)
        if self.timestamps:
            try:
                self._add_numbers(cells, self.timestamps.seconds(cells.cast(pa.string())))
            except AmbiguousDates:
                if self.holds_times:
                    raise
                self.timestamps = None
                self.release()
        elif self.may_hold_numbers:
            self._add_numbers(cells, self._parse(cells, decimal))
        elif self._labels is not None and (self.holds_labels or not self.ignored):
            self._labels.append(pc.utf8_trim_whitespace(_as_text(cells)).dictionary_encode())
            if len(self._labels[-1].dictionary) > _MOST_LABELS and not self._may_have_many_labels:
                self.release()

    @property
    def _may_have_many_labels(self) -> bool:
        patterns = vocabulary.RUN, vocabulary.OCCASION, vocabulary.SURE_NAME, *vocabulary.NAMES_OF_VALUES
        return self.holds_labels or any(each.fullmatch(self.name) for each in patterns)

    def _add_numbers(self, cells: pa.Array, values: Floats) -> None:
        bad = ~np.isfinite(values)
        if bad.any():
            self._note_bad(cells, np.flatnonzero(bad))
            values = np.where(bad, np.nan, values)
        self._numbers.frombytes(values.data.cast("B"))

    def _parse(self, cells: pa.Array, decimal: str) -> Floats:
        if not pa.types.is_string(cells.type):
            return to_numpy(cells)
        if self._truth_values:
            found = pc.index_in(pc.utf8_lower(pc.utf8_trim_whitespace(cells)), texts(list(TRUTH_VALUES)))
            return np.array([*TRUTH_VALUES.values(), np.nan])[to_numpy(found, np.int32, -1)]
        return parse_numbers(cells, decimal, self.unit)

    def _judge(self, cells: pa.Array) -> None:
        """Numbers or text? It goes by the majority, so that one bad cell is an error."""
        trimmed = pc.utf8_trim_whitespace(cells.drop_null())
        filled = np.flatnonzero(~mask(pc.match_substring_regex(trimmed, MISSING)))
        sample = picked(trimmed, filled[:: max(1, len(filled) // _SAMPLE_CELLS)]).to_pylist()
        if not sample:
            return
        self._judged = True
        self.unit = common_unit(sample)
        if 2 * sum(cell.lower() in TRUTH_VALUES for cell in sample) > len(sample):
            self._truth_values = self.wanted
        # Either mark counts here, so that the wrong one is reported and not left out as text.
        if any(
            2 * np.isfinite(parse_numbers(texts(sample), mark, self.unit)).sum() >= len(sample)
            for mark in ".,"
        ):
            return
        may_be_clock = not self.wanted and (
            vocabulary.CLOCK.fullmatch(self.name) or vocabulary.DATE.fullmatch(self.name)
        )
        if (self.holds_times or may_be_clock) and Timestamps.fit(sample):
            self.timestamps = Timestamps()
        if not self.wanted:
            self.text_example = sample[0]
            if len(self._numbers) and not self.timestamps:
                self.release()  # its first labels are gone

    def _note_bad(self, cells: pa.Array, positions: np.ndarray) -> None:
        found = pc.utf8_trim_whitespace(_as_text(picked(cells, positions)))
        offset = len(self._numbers)
        if self.first_gap is None and is_missing(first := found[0].as_py()):
            self.first_gap = offset + int(positions[0]), first
        if self.first_word is None:
            words = np.flatnonzero(~mask(pc.match_substring_regex(found, MISSING)))
            if len(words):
                self.first_word = offset + int(positions[words[0]]), found[int(words[0])].as_py()


def _as_text(cells: pa.Array) -> pa.Array:
    return cells.cast(pa.string()).fill_null(EMPTY)
