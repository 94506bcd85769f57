"""Grace's data files (.xvg), as GROMACS writes them: @ commands hold the names, and & ends a set."""

import re
from itertools import pairwise

import numpy as np

from generators.support.splitting import one_line
from harness.datafiles.grid import Grid
from harness.datafiles.roles.recording import Recording, Trace
from harness.datafiles.source import Source
from harness.datafiles.text.lines import Lines

_LEGEND = re.compile(r'@\s*(?:s(\d+)\s+legend|legend\s+string\s+(\d+))\s+"(.*)"')
_LABEL = re.compile(r'@\s*(title|[xy]axis)\s+(?:label\s+)?"(.*)"')
_GREEK = str.maketrans("abcdefghiklmnpqrstwxyzDFGLPQSWY", "αβχδεφγηικλμνπθρστωξψζΔΦΓΛΠΘΣΩΨ")  # fmt: skip


def recognises(opening: str) -> bool:
    return bool(re.search(r"(?im)^\s*@\s*(title\s|[xy]axis\s|type\s+xy|s\d+\s+legend\s)", opening))


def read(source: Source) -> Grid | Recording:
    lines = Lines.read(source)
    commands = [line for _, line in lines[lines.match("@")]]
    labels = {match[1]: _without_markup(match[2]) for match in map(_LABEL.match, commands) if match}
    legends = {
        int(match[1] or match[2]): _without_markup(match[3])
        for match in map(_LEGEND.match, commands)
        if match
    }
    with_errors = any(re.match(r"(?i)@\s*type\s+xyd", line) for line in commands)
    data = lines[~lines.match("[@#&]")]
    edges = [0, *lines.rows[lines.match("&")], np.inf]
    sets = [each for each in (data.between(*ends) for ends in pairwise(edges)) if len(each)]
    if not sets:
        raise source.error("it has no rows of data.")
    clock = labels.get("xaxis") or "time"
    if not re.search(r"(?i)time|step|frame|^t\b", clock):
        source.notice(
            f"its rows go by '{clock}', not by time, so a confidence region for their mean may mean nothing."
        )
    widths = [int(np.median(each[:5].widths())) for each in sets]
    counts = [1 if with_errors else width - 1 for width in widths]
    names = [legends.get(at) or _unlisted_name(labels, at, sum(counts)) for at in range(sum(counts))]
    if len(sets) == 1:
        source.notice("read as an xvg file, with the names in its legends and labels.")
        spare = [f"error {at}" for at in range(1, widths[0] - counts[0])]
        blocks = sets[0].whole(widths[0]).blocks(widths[0])
        return Grid([clock, *names, *spare], blocks, source.format.decimal, " ", bookkeeping=[clock, *spare])
    source.notice(f"read as an xvg file of {len(sets)} sets, each a series of its own.")
    series: list[Trace] = []
    for each, width, count in zip(sets, widths, counts, strict=True):
        times, *columns = each.numbers(width, range(count + 1))
        for values in columns:
            name = names[len(series)]
            unique = name if names.count(name) == 1 else f"{name} {len(series) + 1}"
            series.append(Trace(unique, values, times, rows=each.rows))
    return Recording([series], clock)


def _unlisted_name(labels: dict[str, str], at: int, count: int) -> str:
    """The label of the y axis, or the title where that label is only a unit."""
    name = labels.get("yaxis", "")
    if not name or name.startswith("("):
        name = f"{labels.get('title') or 'y'} {name}".strip()
    return name if count == 1 else f"{name} {at + 1}"


def _without_markup(label: str) -> str:
    """Without Grace's codes for fonts, subscripts and superscripts."""
    label = re.sub(r"\\[x8](.*?)(\\f\{\}|\\[04]|$)", lambda match: match[1].translate(_GREEK), label)
    return one_line(re.sub(r"\\f\{.*?\}|\\[sN]", "", label).replace("\\S", "^"))
