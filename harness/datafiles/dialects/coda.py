"""CODA, from JAGS and BUGS: a file for each chain, which stacks the variables, and an index to their lines.

A chain's line is an iteration and a value. The index has a name, and a first and a last line counted from 1.
"""

import os
import re
from collections.abc import Sequence
from pathlib import Path

from generators.support.splitting import one_line
from harness.datafiles.roles.recording import Recording, Trace
from harness.datafiles.source import FileFormat, FilePath, Source, open_source, quoted_names
from harness.datafiles.text.lines import Lines
from harness.errors import InputError

_ENTRY = re.compile(r'"?(.*[^\d\s"].*?)"?\s+(\d+)\s+(\d+)')
# CODAchain1.txt beside CODAindex.txt, coda1.txt beside codaIndex.txt, or line1.out beside line.ind.
_CHAIN_NAME = re.compile(r"(?i)(.*?)[-_.]?(?:chain)?[-_]?(\d*)(?:\.(?:txt|out|dat))?(?:\.(?:gz|bz2|xz))?")
_INDEX_NAME = re.compile(r"(?i)(.*?)[-_.]?(?:index(?:\.(?:txt|out|dat))?|\.ind)(?:\.(?:gz|bz2|xz))?")


def with_indexes(paths: Sequence[FilePath]) -> list[tuple[FilePath, Path | None]]:
    """Each file, with the index that it would have as a chain. An index by itself stands for its chains."""
    indexes = [Path(os.fsdecode(path)) for path in paths if _is_index(Path(os.fsdecode(path)))]
    others = [path for path in paths if Path(os.fsdecode(path)) not in indexes]
    if not others:
        return [(chain, index) for index in indexes for chain in _chains(index, required=True)]
    return [(path, _index_beside(Path(os.fsdecode(path))) or next(iter(indexes), None)) for path in others]


def recognises(source: Source, opening: str) -> bool:
    if not re.match(r"\s*\d+[ \t]+\S+\s*\n\s*\d+[ \t]+\S+\s*\n", opening):
        return False
    if source.index is None and re.search(r"(?i)coda[^/\\]*chain[^/\\]*$", source.name):
        raise source.error(
            "a CODA chain cannot be read without its index. Put the index, such as CODAindex.txt, beside it, "
            "or give that as one more file."
        )
    return source.index is not None


def read(source: Source) -> Recording:
    assert source.index is not None
    entries, lines = _entries(source.index), Lines.read(source)
    if (due := max(last for _, _, last in entries)) != len(lines):
        raise source.error(
            f"it has {len(lines):,} rows, but {source.index} accounts for {due:,}. Give its own index."
        )
    iterations, values = lines.numbers(2, [0, 1])
    source.notice(f"read as a CODA chain, with the variables that {source.index} lists.")
    spans = {name: slice(first - 1, last) for name, first, last in entries}
    series = [
        Trace(name, values[span], iterations[span], rows=lines.rows[span]) for name, span in spans.items()
    ]
    return Recording([series], "iteration")


def unread_chains(files: Sequence[tuple[FilePath, Path | None]]) -> str | None:
    """A remark, if the indexes have chains that are not among the files."""
    given = {os.path.realpath(path) for path, _ in files}
    indexes = dict.fromkeys(index for _, index in files if index)
    others = [
        each.name for index in indexes for each in _chains(index) if os.path.realpath(each) not in given
    ]
    return (
        f"did not read {quoted_names(others)}. To pool all the chains, give them all, or just the index."
        if others
        else None
    )


def _is_index(path: Path) -> bool:
    try:
        return bool(_INDEX_NAME.fullmatch(path.name) and path.is_file() and _entries(path))
    except InputError:
        return False


def _entries(index: Path) -> list[tuple[str, int, int]]:
    """None at all, unless every line is an entry and no two overlap."""
    entries = []
    with open_source(index, FileFormat(), lambda *_: None) as source:
        for _, line in Lines.read(source):
            if not (entry := _ENTRY.fullmatch(line)):
                return []
            entries.append((one_line(entry[1]), int(entry[2]), int(entry[3])))
    edges = [0, *(edge for _, *span in sorted(entries, key=lambda entry: entry[1]) for edge in span)]
    return entries if edges == sorted(edges) and 0 not in edges[1:] else []


def _stem(pattern: re.Pattern[str], path: Path, *, numbered: bool = False) -> str | None:
    match = pattern.fullmatch(path.name)
    return match and (match[1] + (match[2] if numbered else "")).lower()


def _neighbours(path: Path, part_of_name: str = "") -> list[Path]:
    try:
        names = [name for name in os.listdir(path.parent) if part_of_name in name.lower()]
    except OSError:
        return []
    return [path.parent / name for name in sorted(names, key=lambda name: (len(name), name))]


def _index_beside(chain: Path) -> Path | None:
    stems = [_stem(_CHAIN_NAME, chain, numbered=True), _stem(_CHAIN_NAME, chain)]
    named = {_stem(_INDEX_NAME, each): each for each in _neighbours(chain, "ind")}
    return next(
        (named[stem] for stem in stems if stem is not None and stem in named and _is_index(named[stem])), None
    )


def _chains(index: Path, *, required: bool = False) -> list[Path]:
    stem = _stem(_INDEX_NAME, index)
    chains = [
        each
        for each in _neighbours(index)
        if stem in (_stem(_CHAIN_NAME, each), _stem(_CHAIN_NAME, each, numbered=True))
        if each.is_file() and re.search(r"(?i)chain|\d\.|\.out", each.name)
    ]
    if required and not chains:
        raise InputError(
            f"{index} is a CODA index, but no chain stands beside it. Give the chains' files too."
        )
    return chains
