"""A table as lines of plain text no wider than a given width. Lines break between words."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest

from rich.cells import cell_len, chop_cells

from harness.errors import printable
from harness.report.tables.table import Table

_GAP = 2
_PROSE_WIDTHS = (26, 18)  # the least for a column of text: the second, if that saves a panel


def wrapped(text: str, width: int) -> list[str]:
    """Only a word that is longer than a whole line is cut. A figure stays with its error if it can."""
    lines = []
    for paragraph in text.expandtabs().split("\n"):
        if cell_len(paragraph) <= width:
            lines.append(paragraph)
            continue
        lines.append("")
        for phrase in re.findall(r"\S+(?: [±=≥≤] \S+)?", paragraph):
            for word in [phrase] if cell_len(phrase) <= width else phrase.split():
                if lines[-1] and cell_len(f"{lines[-1]} {word}") <= width:
                    lines[-1] += f" {word}"
                else:
                    lines[len(lines) - (not lines[-1]) :] = chop_cells(word, width)
    return lines


def text_grid(table: Table, width: int) -> Iterator[str]:
    """A table that is too wide is cut into panels that each repeat the row labels."""
    if not table.rows:
        return
    table = replace(
        table,
        columns=[tuple(map(printable, column)) for column in table.columns],
        rows=[list(map(printable, row)) for row in table.rows],
    )
    layouts = []
    for prose in _PROSE_WIDTHS:
        panels = list(table.fitting([each + _GAP for each in _least_widths(table, prose)], width + _GAP))
        if all(_total(_least_widths(panel, prose)) <= width for panel in panels):
            layouts.append([(panel, _widths(panel, prose, width)) for panel in panels])
    fewest = min(layouts, key=len, default=[])
    for index, (panel, widths) in enumerate(fewest):
        if index:
            yield ""
        yield from _panel(panel, widths)
    if not layouts:
        yield from _records(table, width)


def _total(widths: Sequence[int]) -> int:
    return sum(widths) + _GAP * (len(widths) - 1)


def _longest(table: Table, index: int) -> int:
    return max((cell_len(row[index]) for row in table.rows), default=0)


def _least_widths(table: Table, prose: int) -> list[int]:
    widths = []
    for index, column in enumerate(table.columns):
        longest = _longest(table, index)
        words = " ".join([*column, *(row[index] for row in table.rows)]).split()
        cells = longest if table.is_number_column(index) else min(longest, prose)
        widths.append(max(1, cells, *map(cell_len, words)))
    return widths


def _widths(table: Table, prose: int, room: int) -> list[int]:
    """What room is spare goes to the cells that would wrap, and then to the headings."""
    widths = _least_widths(table, prose)
    cells = [_longest(table, index) for index in range(len(widths))]
    titles = [0] * len(widths)
    for text, first, count in (span for spans in table.heading_spans for span in spans):
        if count == 1:
            titles[first] = max(titles[first], cell_len(text))
    for wanted in (cells, titles):
        while _total(widths) < room and (short := [i for i, each in enumerate(widths) if each < wanted[i]]):
            widths[min(short, key=widths.__getitem__)] += 1
    return widths


def _panel(table: Table, widths: list[int]) -> Iterator[str]:
    right = list(map(table.is_number_column, range(len(widths))))
    for spans in table.heading_spans:
        blocks = []
        for text, first, count in spans:
            room = _total(widths[first : first + count])
            lines = wrapped(text, room)
            if count > 1:  # a rule on each side shows which columns the heading spans
                lines[-1] = _ruled(lines[-1], room)
            blocks.append(_padded(lines, room, right[first]))
        depth = max(map(len, blocks))
        lowered = [[" " * cell_len(block[0])] * (depth - len(block)) + block for block in blocks]
        yield from filter(None, map(_joined, zip(*lowered, strict=True)))
    yield "─" * _total(widths)
    for row in table.rows:
        blocks = [
            _padded(wrapped(text, room), room, side)
            for text, room, side in zip(row, widths, right, strict=True)
        ]
        for line in zip_longest(*blocks):
            yield _joined([text or " " * room for text, room in zip(line, widths, strict=True)])


def _ruled(text: str, room: int) -> str:
    spare = room - cell_len(text) - 2
    return f"{'─' * (spare // 2)} {text} {'─' * (spare - spare // 2)}" if spare > 1 else text


def _padded(lines: list[str], room: int, right: bool) -> list[str]:
    return [
        " " * (room - cell_len(line)) + line if right else line + " " * (room - cell_len(line))
        for line in lines
    ]


def _joined(cells: Sequence[str]) -> str:
    return (" " * _GAP).join(cells).rstrip()


def _records(table: Table, width: int) -> Iterator[str]:
    """Where not even one column fits beside the labels, each row is a paragraph."""
    names = [" ".join(column).strip() for column in table.columns]
    for row in table.rows:
        parts = (f"{name}: {text}" if name else text for name, text in zip(names, row, strict=True) if text)
        first, *rest = wrapped("; ".join(parts), width - _GAP)
        yield from (first, *(" " * _GAP + line for line in rest))
