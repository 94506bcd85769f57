"""Every option that a note, warning or error of `analyze` suggests is followed, and gives an answer.

The suggestions are found in the source, so a new one fails the last test until a case here brings it out.
"""

import ast
import json
import re
import shlex
import shutil
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer import Typer
from typer.testing import CliRunner

import harness
from harness.cli.analyze import analyze

ROOT = Path(__file__).parents[2]
EXPECTED = json.loads((ROOT / "tests/data/cases/expected.json").read_text(encoding="utf-8"))
FLAG = r"--[a-z][a-z-]+"

RNG, ROWS = np.random.default_rng(5), np.arange(240)
WAIT, NOISE = RNG.exponential(size=240), RNG.normal(size=240)
KINDS = RNG.choice(["a", "b"], 240)


def holed(values, at, filling=np.nan):
    return np.where(at == ROWS, filling, values)


def lines(form, head="", rows=240):
    return head + "".join(f"{form(ROWS[at], WAIT[at], NOISE[at])}\n" for at in range(rows))


def lammps(*blocks):
    memory = "Per MPI rank memory allocation (min/avg/max) = 3 | 3 | 3 Mbytes\n"
    return "LAMMPS (2 Aug 2023)\n" + "".join(
        lines(lambda row, wait, _: f"{row} {wait}", f"{command}\n{memory}Step {name}\n") + "Loop time of 1\n"
        for command, name in blocks
    )


# Each has the column `wait` besides.
TABLES = {
    "plain": {"x": NOISE, "hours": 1 + WAIT[::-1], "kind": KINDS, "lap": ROWS // 4},
    "fewer": {"wait": NOISE},
    "day": {"Sim Day": ROWS // 8},
    "date": {"date": [f"2024-03-{1 + row // 24:02}" for row in ROWS]},
    "shift": {"shift": [f"s{row // 24}" for row in ROWS], "time": ROWS % 24 * 1.5},
    "swept": {"arrival rate": ROWS // 80 / 4},
    "swept_runs": {"load": ROWS // 80 / 4, "rep": ROWS},
    "inner_loop": {"rep": ROWS // 3, "buffer": 5 * 2 ** (ROWS % 3)},
    "uneven": {"servers": np.repeat([4, 1, 2], [60, 80, 100])},
    "users": {"user": ROWS % 3, "t": ROWS // 3},
    "weight": {"weight": RNG.uniform(size=240)},
    "totals": {"a[0,1]": ROWS + 30 * NOISE, "b": 30 * NOISE[::-1] - ROWS},
    "filling": {"run": ROWS // 40, "queue": ROWS % 40 + NOISE},
    "never": {"lost calls": 0 * ROWS},
    "wide": {f"m{at}": RNG.normal(size=240) for at in range(9)},
    "gaps": {"a, b": holed(WAIT**2, 7), "c": holed(NOISE, 9)},
    "word": {"x": holed(NOISE.astype(str), 7, "oops")},
    "scenarios": {"Scenario No": ROWS // 120, "rep": ROWS % 120 // 20},
    "batches": {"batch": ROWS // 8},
    "stopped": {"frozen": 0 * ROWS, "t": ROWS},
    "two_clocks": {"who": KINDS, "t": ROWS + 5 * (KINDS == "a")},
    "one_each": {"metric name": [f"m{row}" for row in ROWS]},
    "long_gap": {"metric": KINDS, "value": holed(NOISE, 7)},
    "long_few": {"metric": KINDS, "value": ROWS},
}
TEXTS = {
    "short": lines(lambda row, wait, _: wait, "wait\n", 5),
    "clock": lines(lambda row, *_: row, "t\n"),
    "pairs": lines(lambda row, wait, noise: f"{int(9 * wait)},{10 + int(9 * abs(noise))}"),
    "fractions": lines(lambda row, wait, noise: f"{int(9 * wait)},0{int(3 * abs(noise))}"),
    "thousands": lines(lambda row, wait, _: f"{1 + wait:.3f}\t{row}".replace(".", ","), "x\tt\n"),
    "unsure": lines(lambda row, wait, _: f'{row},"{1 + int(wait)},{int(99 * wait) + 100}"', "t,x\n"),
    "two_marks": lines(lambda row, wait, _: f"{wait:.2f};{'1,5' if row == 9 else row % 7}", "x;y\n"),
    "colons": lines(lambda _, wait, noise: f"{wait}:{noise}"),
    "colons_and_commas": lines(lambda _, wait, noise: f"{wait}:{noise}".replace(".", ","), "wait, s:x\n"),
    "preamble": "starting\n" * 1000 + lines(lambda _, wait, __: wait, rows=40),
    "few_rows": "\n".join(",".join(map(str, row)) for row in NOISE.reshape(16, 15)[:, :14]),
    "numbered": lines(lambda _, wait, noise: f"{wait},{noise}", "0,1\n"),
    "years": lines(lambda _, wait, noise: f"{wait},{noise}", "2023,2024\n"),
    "half_named": lines(lambda _, wait, noise: f"{wait},{noise},{wait * noise}", "0.5,1.5,2x\n"),
    "titled": lines(lambda _, wait, noise: f"{wait},{noise},{wait * noise}", "Results,May\n"),
    "minimized": lammps(("minimize 0 0 9 9", "Temp")),
    "two_blocks": lammps(("run 9", "Temp"), ("run 9", "Press")),
}

# A command, then the ways to follow what it says. One that starts with an option is added to the command,
# and any other takes its place. What a message spells out after "give" is also followed as it stands.
CASES = {
    **{name: [] for name in ("day", "date", "shift", "swept", "swept_runs", "inner_loop", "uneven", "users")},
    **{name: [] for name in ("weight", "totals", "filling", "wide", "one_each", "pairs", "fractions")},
    **{name: [] for name in ("numbered", "years", "never", "half_named", "short")},
    **{command: [] for command in EXPECTED},
    "plain": ["--stratum kind", "--names-from kind", "--columns lap"],
    "plain fewer": ["--columns wait"],
    "plain --weight hours": [],
    "plain --totals": ["--weight hours"],
    "plain --absolute": ["--precision 0.1"],
    "plain --paired": ["--compare fewer --columns wait"],
    "plain --precision 5": ["--precision 0.05", "--absolute"],
    "plain --columns x --precision 0.1": ["--absolute"],
    "plain --method regenerative": ["--cycle lap"],
    "plain --method replications": ["--replication lap"],
    "plain --option warmup=5": ["plain --warmup 5"],
    "plain --time lap --weight hours": ["plain --time lap", "plain --weight hours"],
    "plain --target sd(x) --contrast 2*x": ["plain --target sd(x)", "plain --contrast 2*x"],
    "plain --columns x --exclude x": ["plain --columns x,wait --exclude x", "plain --columns x"],
    "plain --columns x --weight wait=hours": ["--columns wait"],
    "plain --proportions 0.5,0.5": ["--stratum kind --columns x"],
    "plain --stratum kind --columns x --proportions 0.5 --replication lap": [
        "--method stratified",
        "plain --stratum kind --columns x --proportions 0.5",
    ],
    "plain --sheet 1": ["plain"],
    "plain --block 1": ["plain"],
    "plain --encoding utf9": ["--encoding utf-8"],
    "gaps": ["--columns wait"],
    "word": ["--exclude x", "--columns wait"],
    "scenarios": ["--names-from 'Scenario No'"],
    "batches": ["--replication batch", "--cycle batch"],
    "stopped --time frozen": ["--time t"],
    "two_clocks --time t": ["--names-from who"],
    "long_gap": [f"--exclude {KINDS[7]}"],
    "long_few": ["--columns a"],
    "clock": ["--columns t"],
    "titled": ["--skip-rows 1"],
    "thousands": ["--decimal ."],
    "unsure": ["--decimal .", "--decimal ,"],
    "two_marks": ["--decimal , --columns y"],
    "colons": ["--delimiter :"],
    "colons_and_commas": ["--delimiter :"],
    "preamble": ["--skip-rows 1000"],
    "few_rows": ["--columns x1"],
    "cyrillic": ["--encoding cp1251"],
    "cyrillic --encoding utf-8": ["--encoding cp1251"],
    "book.xlsx": ["--sheet second"],
    "minimized": ["--block 1"],
    "two_blocks": ["--block 1"],
    "two_blocks --block all": ["--block 2"],
    "two_queues.vec --replication run": ["two_queues.vec"],
    "two_queues.vec --weight x": ["two_queues.vec"],
    "uneven.npz --time t": ["uneven.npz"],
    "wide --method mbm": [],
}

app = Typer(add_completion=False)
app.command()(analyze)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = shutil.copytree(ROOT / "tests/data/cases", tmp_path_factory.mktemp("advice") / "files")
    for name, columns in TABLES.items():
        pd.DataFrame(columns | {"wait": columns.get("wait", WAIT)}).to_csv(folder / name, index=False)
    for name, text in TEXTS.items():
        (folder / name).write_text(text, encoding="utf-8")
    (folder / "cyrillic").write_text(lines(lambda _, wait, __: wait, "длина\n"), encoding="cp1251")
    np.savez(folder / "uneven.npz", a=WAIT, b=NOISE[:100])
    with pd.ExcelWriter(folder / "book.xlsx") as book:
        for sheet in ("first", "second"):
            pd.DataFrame({"wait": WAIT}).to_excel(book, sheet_name=sheet, index=False)
    return folder


@pytest.fixture(autouse=True)
def among_the_files(folder, monkeypatch):
    monkeypatch.chdir(folder)


@cache
def said(command):
    """Whether there is an answer, and every message."""
    outcome = CliRunner().invoke(app, shlex.split(command))
    messages = [*outcome.stderr.splitlines(), *re.findall("Length needed.*", outcome.stdout)]
    if isinstance(outcome.exception, harness.InputError | harness.NoRegion):
        return False, [*messages, str(outcome.exception)]
    assert outcome.exit_code == 0, (command, outcome.exception, outcome.stderr)
    return True, messages


def spelt_out(message):
    """The options that stand complete after "give" or "as in"."""
    for options in re.findall(rf"(?:[Gg]ive|as in) ({FLAG}(?: (?!or |N )[^.].*?)?)(?:\. |\.?$)", message):
        if " " in options or options in ("--single-run", "--totals", "--header", "--no-header"):
            yield options


def ways(command):
    """The commands that follow this one's advice."""
    given = [*CASES[command], *(each for message in said(command)[1] for each in spelt_out(message))]
    kept = [
        f"--columns {name}" for message in said(command)[1] for name in left_out(message) if said(command)[0]
    ]
    return [f"{command} {each}" if each.startswith("--") else each for each in [*given, *kept]]


def left_out(message):
    return map(shlex.quote, re.findall(r"left out.*?'(.+?)'.*name it in --columns", message))


@pytest.mark.parametrize("command", CASES)
@pytest.mark.sweep(quick=lambda command: list(CASES).index(command) % 4 == 0)
def test_the_advice_gives_an_answer(command):
    for way in ways(command):
        answered, messages = said(way)
        assert answered, (way, messages[-1], said(command)[1])


def suggestions_in_the_source():
    """Each piece of a message, with each option that it names. One that opens a complaint is no advice."""
    files = [*ROOT.glob("harness/datafiles/**/*.py"), *ROOT.glob("harness/cli/analyze_*.py")]
    for file in [*files, ROOT / "harness/report/region_text.py"]:
        nodes = list(ast.walk(ast.parse(file.read_text(encoding="utf-8"))))
        docstrings = [node.value for node in nodes if isinstance(node, ast.Expr)]
        for node in nodes:
            if isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in docstrings:
                yield from (
                    (node.value, flag) for flag in re.findall(rf"(?<=[^(]){FLAG}|(?<= )--$", node.value)
                )


def changed(command, way):
    before, after = (set(re.findall(rf"({FLAG})((?: (?!--)\S+)*)", each)) for each in (command, way))
    return {flag for flag, _ in before ^ after}


@pytest.mark.slow
def test_every_suggestion_in_the_source_is_followed():
    heard = [
        ("\n".join(said(command)[1]), set().union(*(changed(command, way) for way in ways(command))))
        for command in CASES
    ]
    suggestions = list(suggestions_in_the_source())
    assert len(suggestions) > 50
    assert not [
        (flag, text)
        for text, flag in suggestions
        if not any(
            text in messages and any(each.startswith(flag) for each in tried) for messages, tried in heard
        )
    ]
