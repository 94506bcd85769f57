"""The thermodynamic output in a LAMMPS log: a block of rows for each `run` or `minimize`.

Source: thermo_style, in the LAMMPS manual. Its styles one, custom, multi and yaml are read.
"""

import re
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from harness.datafiles.grid import Grid
from harness.datafiles.source import Source
from harness.datafiles.text.lines import NUMBER, Lines

_MEMORY = "Per MPI rank memory|Memory usage per processor"
_NAME = r"[A-Za-z][\w/\[\]().+^-]*"
_MULTI_STEP = r"-+ Step\s+(\d+) -+ CPU"
# Between two blocks, these make the second a stage of its own.
_CHANGE = (
    r"(un)?fix|velocity|reset_timestep|timestep|clear|set\s|change_box|displace_atoms|(create|delete)_|read_"
    r"|\w+_coeff|minimize"
)
_BOOKKEEPING = "Step Time Elapsed Elaplong Dt CPU T/CPU S/CPU CPULeft CPUuse TimeoutLeft Part Nbuild Ndanger"


@dataclass(frozen=True)
class _Block:
    names: list[str]
    rows: Lines
    skipped: Lines  # warnings and the like, among the rows
    minimizes: bool
    repeats: bool  # the log shows that nothing was changed since the block before

    def step(self, at: int) -> float:
        if "Step" not in self.names:
            return np.nan
        return float(
            self.rows[np.array([at % len(self.rows)])].numbers(len(self.names), [self.names.index("Step")])[
                0, 0
            ]
        )


def recognises(opening: str) -> bool:
    return bool(re.search(rf"^(LAMMPS \(|{_MEMORY}|Loop time of \S+ on \d+ procs)", opening, re.M))


def read(source: Source) -> Grid:
    blocks = _blocks(_in_one_line_style(Lines.read(source)))
    if not blocks:
        raise source.error("this LAMMPS log holds no thermodynamic output. Give `thermo N` before `run`.")
    chosen = _named(source, len(blocks)) if source.format.block is not None else _production(source, blocks)
    used = [blocks[at] for at in chosen]
    if any(block.names != used[0].names for block in used):
        raise source.error(
            f"those blocks have different columns. Choose others with --block: {_overview(blocks)}."
        )
    which = f"block {chosen[0] + 1}" if len(chosen) == 1 else f"blocks {chosen[0] + 1}-{chosen[-1] + 1}"
    source.notice(
        "read the thermodynamic output of a LAMMPS log."
        if len(blocks) == 1
        else f"read {which} of the {len(blocks)} in this LAMMPS log. For others, give --block N or N-M: "
        f"{_overview(blocks)}."
    )
    if len(skipped := np.concatenate([block.skipped.rows for block in used])):
        more = f" and {len(skipped) - 1} more" if len(skipped) > 1 else ""
        source.notice(f"skipped row {skipped[0]}{more}: warnings or other output among the rows.")
    # A block that goes on from another begins with that one's last row.
    rows = [used[0].rows, *(new.rows[int(new.step(0) == old.step(-1)) :] for old, new in pairwise(used))]
    cells = chain.from_iterable(each.blocks(len(used[0].names)) for each in rows)
    return Grid(used[0].names, cells, source.format.decimal, " ", bookkeeping=_BOOKKEEPING.split())


def _production(source: Source, blocks: list[_Block]) -> range:
    """The last block of dynamics, since earlier ones usually equilibrate; or a loop of like blocks."""
    dynamic = [at for at, block in enumerate(blocks) if not block.minimizes]
    if not dynamic:
        raise source.error(
            "it holds only minimizations, which have no steady state. To read one, give --block."
        )
    first = last = max(dynamic, key=lambda at: (len(blocks[at].rows) > 2, at))
    while first and blocks[first].repeats and _alike(blocks[first - 1], blocks[first]):
        first -= 1
    return range(first if last - first > 1 else last, last + 1)


def _alike(old: _Block, new: _Block) -> bool:
    return (old.names, len(old.rows), old.step(-1), old.minimizes) == (
        new.names,
        len(new.rows),
        new.step(0),
        False,
    )


def _named(source: Source, count: int) -> range:
    given = str(source.format.block)
    match = re.fullmatch(r"(\d+)(?:-(\d+))?", f"1-{count}" if given == "all" else given)
    if not match or not 1 <= int(match[1]) <= int(match[2] or match[1]) <= count:
        raise source.error(f"--block is a number from 1 to {count}, a range such as 1-{count}, or all.")
    return range(int(match[1]) - 1, int(match[2] or match[1]))


def _overview(blocks: list[_Block]) -> str:
    parts = [
        f"{at} {'is a minimization' if block.minimizes else f'has {len(block.rows):,} rows'}"
        for at, block in enumerate(blocks, 1)
    ]
    return ", ".join(parts if len(parts) <= 6 else [*parts[:3], "...", *parts[-2:]])


def _headers(lines: Lines) -> Lines:
    lines = lines[~lines.match("WARNING")]
    after_memory = np.append(False, lines.match(_MEMORY)[:-1])
    named = np.flatnonzero((after_memory | lines.match(r"(.*\s)?Step(\s|$)"))[:-1])
    headers, below = lines[named], lines[named + 1]
    # A line that the user prints, such as "Step done", does not fit the numbers below it.
    fits = below.match(NUMBER) & (headers.widths() == below.widths())
    return headers[headers.match(rf"({_NAME}\s*)+$") & (after_memory[named] | fits)]


def _blocks(lines: Lines) -> list[_Block]:
    numeric = lines.match(NUMBER)
    words, numbers, headers = lines[~numeric], lines[numeric], _headers(lines)
    ends = np.append(words.rows[words.match("Loop time|ERROR")], np.inf)
    blocks, previous_end = [], 0.0
    for (row, header), following in zip(headers, [*headers.rows[1:], np.inf], strict=False):
        end = min(ends[np.searchsorted(ends, row)], following)
        names = header.split()
        rows = _thermo_rows(numbers.between(row, end), names)
        if len(rows):
            inside, before = lines.between(row, end), words.between(previous_end, row)
            commands = [text for _, text in before[before.match(r"(run|minimize)\s")]]
            minimizes = any(text.startswith("minimize") for text in commands[-1:])
            minimizes |= bool(words.between(end, following).match("Minimization stats").any())
            repeats = bool(commands) and not before.match(_CHANGE).any()
            blocks.append(_Block(names, rows, inside[~np.isin(inside.rows, rows.rows)], minimizes, repeats))
            previous_end = end
    return blocks


def _thermo_rows(lines: Lines, names: list[str]) -> Lines:
    """Fixes such as shake print numbers of their own among them, which do not count the steps up."""
    rows = lines[(lines.widths() == len(names)) & ~lines.match(r".*\s[A-Za-z]{4}.*\s[A-Za-z]{4}")]
    if "Step" not in names or not len(rows):
        return rows
    (steps,) = rows.numbers(len(names), [names.index("Step")])
    return rows[~(steps < np.fmax.accumulate(steps))]


def _in_one_line_style(lines: Lines) -> Lines:
    """The styles yaml and multi, written again as a line of names above lines of numbers."""
    if not lines.match(f"keywords:|{_MULTI_STEP}").any():
        return lines
    rewritten: list[tuple[int, str]] = []
    header = record = None  # where in `rewritten` the block's names and the step's numbers are gathering
    for row, line in lines:
        if step := re.match(_MULTI_STEP, line):
            if header is None:
                header = len(rewritten)
                rewritten.append((row - 1, "Step"))
            record = len(rewritten)
            rewritten.append((row, step[1]))
        elif header is not None and record is not None and re.fullmatch(r"(\S+\s+=\s+\S+\s*)+", line):
            for at, cells in (
                (record, line.split()[2::3]),
                (header, line.split()[::3] if record == header + 1 else []),
            ):
                rewritten[at] = rewritten[at][0], " ".join([rewritten[at][1], *cells])
        elif listing := re.fullmatch(r"(?:keywords:|-) \[(.*)\]", line):
            rewritten.append((row, re.sub("[',]", " ", listing[1]).strip()))
        elif line not in ("---", "data:", "..."):
            header = None if line.startswith("Loop time") else header
            rewritten.append((row, line))
    return Lines.of(lines.source, rewritten)
