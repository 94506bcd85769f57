"""Tables and figures as LaTeX floats, each with a caption and a label. They need booktabs and graphicx."""

import math
import re
import textwrap
import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate

from harness.errors import printable
from harness.report.tables.table import Table
from harness.report.wording import MISSING, split_figure

# A character that the font lacks is printed as its code point. Under pdflatex that is most scripts.
CODE_POINT_MACRO = (
    r"\DeclareRobustCommand{\harnesschar}[1]"
    r'{\ifdefined\Umathcode\iffontchar\font"#1 \symbol{"#1}\else[U+#1]\fi\else[U+#1]\fi}'
)
_IN_T1 = r"{\fontencoding{T1}\selectfont%s}"  # for the letters that the default encoding lacks


def _commands(pattern: str, entries: str) -> dict[str, str]:
    return {entry[0]: pattern % entry[1:] for entry in entries.split()}


_SPELLINGS = {
    **{character: "\\" + character for character in "&%$#_{}"},
    **_commands(r"\text%s{}", r"\backslash ~asciitilde ^asciicircum <less >greater |bar"),
    **_commands(r"\%s{}", "ßss æae ÆAE œoe ŒOE øo ØO łl ŁL ıi §S ¶P …dots £pounds ©copyright"),  # noqa: RUF001
    **_commands(r"\text%s{}", "–endash —emdash ‘quoteleft ’quoteright “quotedblleft ”quotedblright"),  # noqa: RUF001
    **_commands(r"\text%s{}", "¡exclamdown ¿questiondown €euro ¥yen ‰perthousand"),
    **_commands(_IN_T1 % r"\%s", "ðdh ÐDH þth ÞTH đdj ĐDJ «guillemotleft »guillemotright"),
    **_commands(r"$\%s$", "±pm ×times ÷div ·cdot ≤leq ≥geq ≠neq ≈approx ∼sim ∞infty √surd ∑Sigma ∆Delta"),  # noqa: RUF001
    **_commands(r"$\%s$", "→rightarrow ←leftarrow ∈in ∂partial ℓell λlambda ΛLambda εvarepsilon ςvarsigma"),  # noqa: RUF001
    **_commands("%s", "ΑA ΒB ΕE ΖZ ΗH ΙI ΚK ΜM ΝN ΟO ΡP ΤT ΧX οo"),  # noqa: RUF001
    **_commands("$%s$", r"−- °^\circ †^\dagger ‡^\ddagger ′' ⁄/"),  # noqa: RUF001
    '"': r"\texttt{\symbol{34}}",
    "`": r"\`{}",
    # After \\ or a rule, a bare [ or * would be read as that command's option.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "\n": " ",
}
_ACCENTS = _commands(
    "%s",
    "\u0300` \u0301' \u0302^ \u0303~ \u0304= \u0306u \u0307. \u0308\" \u030ar \u030bH \u030cv "
    "\u0323d \u0326textcommabelow \u0327c \u0328k",
)
_SECOND_ACCENTS = _commands("%s", "\u0300grave \u0301acute \u0303tilde")  # only mathematics can stack them
_ABOVE = 230  # the combining class
_SCRIPTS = {"<super>": r"\textsuperscript{%s}", "<sub>": r"\textsubscript{%s}"}


def latex_text(text: str) -> str:
    composed = unicodedata.normalize("NFC", printable(text))
    spelt = "".join(map(_character, re.findall(r".[\u0300-\u036f]*", composed, re.S)))
    return re.sub(r"(?<=-)(?=-)|(?<=')(?=')|(?<=,)(?=,)", "{}", spelt)  # or they would join as ligatures


def latex_figure(estimate: str, rest: str) -> tuple[str, str]:
    """The two parts of `split_figure`, with true minus signs and powers of ten, and a smaller interval."""
    marks, bracket, limits = rest.partition(" [")
    interval = rf"~{{\scriptsize{_math('[' + limits)}}}" if bracket else ""
    return "--" if estimate == MISSING else _math(estimate), _math(marks) + interval


def unprintable(text: str) -> set[str]:
    """The characters that pdflatex will show as code points."""
    return {chr(int(code, 16)) for code in re.findall(r"\\harnesschar\{([0-9A-F]+)\}", text)}


def _math(text: str) -> str:
    text = re.sub(r"e\+?(-?)0*(\d+)", r"\\times10^{\1\2}", re.sub(r",(?=\d)", "{,}", text))
    for sign, spelt in ((" ± ", r"{}\pm "), ("%", r"\%"), ("*", "{}^{*}"), ("†", r"{}^{\dagger}")):
        text = text.replace(sign, spelt)
    return f"${text}$" if text else ""


def _character(character: str) -> str:
    """One character, with any accents that follow it."""
    if character in _SPELLINGS or character.isascii():
        return _SPELLINGS.get(character, character)
    base, *accents = list(unicodedata.normalize("NFD", character))
    if accents and (spelt := _accented(base, accents)):
        return spelt
    if len(character) > 1:
        return "".join(map(_character, character))
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
    if greek and "\N{GREEK CAPITAL LETTER ALPHA}" <= character <= "\N{GREEK SMALL LETTER OMEGA}":
        return f"$\\{greek[2].lower() if greek[1] == 'SMALL' else greek[2].title()}$"
    if (normalized := unicodedata.normalize("NFKC", character)) != character:
        return _SCRIPTS.get(unicodedata.decomposition(character).split()[0], "%s") % latex_text(normalized)
    return rf"\harnesschar{{{ord(character):04X}}}"


def _accented(base: str, accents: list[str]) -> str | None:
    above = [accent for accent in accents if unicodedata.combining(accent) == _ABOVE]
    first = [*above[:1], *(accent for accent in accents if accent not in above)]
    spelt = r"\i" if base == "i" and above else _character(base)
    if unprintable(spelt) or set(first) - set(_ACCENTS) or set(above[1:]) - set(_SECOND_ACCENTS):
        return None
    for accent in first:
        spelt = f"\\{_ACCENTS[accent]}{{{spelt}}}"
    for accent in above[1:]:
        spelt = f"$\\{_SECOND_ACCENTS[accent]}{{\\mbox{{{spelt}}}}}$"
    return _IN_T1 % spelt if "\N{COMBINING OGONEK}" in accents else spelt


# Widths are counted in characters of the tables' type, which are about half an em each.
_CHARACTERS_AN_INCH, _PADDING = 17, 2
_WRAPPED_LABEL, _WRAPPED_HEADING, _LEAST_PROSE = 44, 14, 28
_LINES_A_PAGE = 42
_MOST_SHRINKING = 1.3
_SPLIT = "r@{}l"
_INFINITIES = {"inf": r"$\infty$", "-inf": r"$-\infty$"}
_WAITING_FLOATS = 16  # LaTeX stops if too many floats wait for a page


def latex_tables(tables: Iterable[Table], study: str, width: float, reproduces: bool) -> str:
    """`width` is that of the text, in inches. A study that `reproduces` a paper uses its table numbers."""
    blocks: list[str] = []
    seen = Counter[str]()
    for table in tables:
        if table.rows:
            name = _slug(table.title) or "table"
            seen[name] += 1
            label = f"tab:{_slug(study)}:{name}" + (f":{seen[name]}" if seen[name] > 1 else "")
            blocks += _floats(replace(table, title=_caption(table.title, reproduces)), label, width)
        else:
            blocks.append("".join(f"% {latex_text(text)}\n" for text in (table.title, *table.notes)))
    return _file(blocks)


def latex_figures(captions: Mapping[str, str], study: str) -> str:
    """`captions` is by file name. A figure keeps its size unless it would overflow the page."""
    blocks = []
    for name, caption in captions.items():
        picture = _shrunk(rf"\includegraphics{{{name}.pdf}}")
        lines = [
            r"\begin{figure}[htbp]",
            r"\centering",
            rf"\sbox0{{{picture}}}%",
            r"\ifdim\ht0>0.85\textheight\resizebox{!}{0.85\textheight}{\usebox0}\else\usebox0\fi",
            rf"\caption{{{latex_text(caption)}}}",
            rf"\label{{fig:{_slug(study)}:{name}}}",
            "\\end{figure}\n",
        ]
        blocks.append("\n".join(lines))
    return _file(blocks)


def _file(blocks: Sequence[str]) -> str:
    text = "\n".join(
        ("\\clearpage\n" if index > 0 and index % _WAITING_FLOATS == 0 else "") + block
        for index, block in enumerate(blocks)
    )
    macro = f"{CODE_POINT_MACRO}\n" if unprintable(text) else ""
    return "% Needs \\usepackage{booktabs,graphicx}\n" + macro + text


def _slug(text: str) -> str:
    in_ascii = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    return "-".join(re.findall(r"[a-z0-9]+", in_ascii.lower())[:10])


def _caption(title: str, reproduces: bool) -> str:
    """LaTeX numbers the tables, so a title's own number would stand beside another."""
    if numbered := re.fullmatch(r"(Table [\w.-]+): (.+)", title, re.S):
        text = re.sub(r"^[a-z](?=[a-z]{3})", lambda first: first[0].upper(), numbered[2])
        return f"{text} ({numbered[1]} of the original study)" if reproduces else text
    return title


def _floats(table: Table, label: str, width: float) -> Iterator[str]:
    """A float cannot break across pages, so a long or wide table becomes several under one number."""
    room = width * _CHARACTERS_AN_INCH
    parts = _evenly(table, room)
    pages: list[list[str]] = []
    free = 0
    for part in parts:
        widths = _widths(part, room)
        for rows, lines in _row_groups(part, widths):
            if lines > free:
                pages.append([])
                free = _LINES_A_PAGE
            pages[-1].append(_tabular(replace(part, rows=rows), widths))
            free -= lines + 2
    continued = f"{table.title.removesuffix('.')}, continued"
    for number, tabulars in enumerate(pages):
        caption = rf"\caption{{{latex_text(continued if number else table.title)}}}"
        notes = [
            rf"\par\smallskip\parbox{{\linewidth}}{{\footnotesize {latex_text(n)}}}" for n in table.notes
        ]
        yield "\n".join(
            [
                r"\begin{table}[htbp]",
                *([r"\addtocounter{table}{-1}", caption] if number else [caption, rf"\label{{{label}}}"]),
                r"\centering\small\setlength{\tabcolsep}{4pt}\smallskip",
                "\n\\par\\medskip\n".join(tabulars),
                *(notes if number == len(pages) - 1 else []),
                "\\end{table}\n",
            ]
        )


def _evenly(table: Table, room: float) -> list[Table]:
    """The fewest parts that fit, allowing for a little shrinking, with the columns shared evenly."""
    widths = [width + _PADDING for width in _widths(table, 0)]
    fewest = list(table.fitting(widths, _MOST_SHRINKING * room))
    narrower = (
        list(table.fitting(widths, each)) for each in range(int(room / 2), int(_MOST_SHRINKING * room), 2)
    )
    return next((parts for parts in narrower if len(parts) <= len(fewest)), fewest)


def _widths(table: Table, room: float) -> list[int]:
    """The widest column of sentences takes what room is left."""
    lengths = [
        max(_length(row[index], table.is_number_column(index)) for row in table.rows)
        for index in range(len(table.columns))
    ]
    wrapped = _LEAST_PROSE if sum(length > _WRAPPED_LABEL for length in lengths) > 1 else _WRAPPED_LABEL
    widths = []
    for index, (heading, cells) in enumerate(zip(table.heading_rows[-1], lengths, strict=True)):
        longest = max(map(_length, _heading_lines(heading, cells)), default=0)
        widths.append(max(longest, cells if table.is_number_column(index) else min(cells, wrapped)))
    prose = range(len(widths) - table.prose_columns, len(widths))
    if prose and widths[widest := max(prose, key=widths.__getitem__)] > _LEAST_PROSE:
        left = int(room) - sum(widths) - _PADDING * len(widths) + widths[widest]
        widths[widest] = max(_LEAST_PROSE, min(left, lengths[widest]))
    return widths


def _length(text: str, is_number: bool = False) -> int:
    if is_number:  # an interval is in smaller type
        figure, _, limits = text.partition("[")
        return len(figure) + round(0.75 * len(limits)) + 3 * text.count("e")
    return len(text) + (0 if text.isascii() else 8 * latex_text(text).count(r"\harnesschar"))


def _row_groups(table: Table, widths: list[int]) -> Iterator[tuple[list[list[str]], int]]:
    """As many rows as fill a page, with their height in lines. A row without a label stays with the last."""
    rows: list[list[str]] = []
    lines = heading = len(table.heading_rows) + 1
    for row in table.rows:
        height = max(
            math.ceil(_length(text) / max(width, _LEAST_PROSE))
            for text, width in zip(row, widths, strict=True)
        )
        if rows and lines + height > _LINES_A_PAGE - (0 if table.continues(row) else 2):
            yield rows, lines
            rows, lines = [], heading
        rows.append(row)
        lines += height
    yield rows, lines


def _tabular(table: Table, widths: list[int]) -> str:
    """A column of figures with errors is two of LaTeX's, so that the estimates line up."""
    kinds = [_kind(table, index) for index in range(len(widths))]
    starts = [0, *accumulate(2 if kind == _SPLIT else 1 for kind in kinds)]

    def spanning(content: str, first: int, count: int = 1) -> str:
        columns = starts[first + count] - starts[first]
        return rf"\multicolumn{{{columns}}}{{c}}{{{content}}}" if columns > 1 else content

    def cell(text: str, index: int) -> str:
        if kinds[index] != "l":
            parts = split_figure(text)
            if parts is None:
                return spanning(_INFINITIES.get(text) or latex_text(text), index)
            return (" & " if kinds[index] == _SPLIT else "").join(latex_figure(*parts))
        if _length(text) > widths[index]:
            return rf"\parbox[t]{{{widths[index] / 2:g}em}}{{\raggedright\strut {_breakable(text)}\strut}}"
        return (r"\quad " if text.startswith("  ") else "") + latex_text(text.strip())

    def heading(text: str, first: int, count: int) -> str:
        room = sum(widths[first : first + count]) + _PADDING * (count - 1)
        lines = [latex_text(line) for line in _heading_lines(text, room)]
        stacked = r" \\ ".join(lines)
        if len(lines) > 1:
            side = kinds[first] if count == 1 and kinds[first] != _SPLIT else "c"
            stacked = rf"\begin{{tabular}}[b]{{@{{}}{side}@{{}}}}{stacked}\end{{tabular}}"
        return spanning(stacked, first, count)

    lines = [rf"\begin{{tabular}}{{{''.join(kinds)}}}", r"\toprule"]
    for spans in table.heading_spans:
        joined = [(starts[first] + 1, starts[first + count]) for _, first, count in spans if count > 1]
        rules = "".join(rf"\cmidrule(lr){{{first}-{last}}}" for first, last in joined)
        lines.append(" & ".join(heading(*span) for span in spans) + r" \\" + rules)
    body = [" & ".join(cell(text, index) for index, text in enumerate(row)) + r" \\" for row in table.rows]
    spaced = any(map(table.continues, table.rows)) or any(r"\parbox" in line for line in body)
    lines += [r"\midrule", body[0]]
    for row, line in zip(table.rows[1:], body[1:], strict=True):
        if spaced and not table.continues(row):
            lines.append(r"\addlinespace[2pt]")
        lines.append(line)
    return _shrunk("%\n" + "\n".join([*lines, r"\bottomrule", r"\end{tabular}"]))


def _kind(table: Table, index: int) -> str:
    if not table.is_number_column(index):
        return "l"
    return _SPLIT if any((parts := split_figure(row[index])) and parts[1] for row in table.rows) else "r"


def _heading_lines(text: str, room: int) -> list[str]:
    return textwrap.wrap(text, max(room, _WRAPPED_HEADING), break_long_words=False, break_on_hyphens=False)


def _breakable(text: str) -> str:
    """A line may break within a very long word, or one of a script that has no spaces."""
    pieces = (
        re.findall(r"[\0-\u03ff\u1e00-\u1eff]{1,20}|.{1,2}", word)
        for word in unicodedata.normalize("NFC", text).split()
    )
    return " ".join(r"\allowbreak{}".join(map(latex_text, word)) for word in pieces)


def _shrunk(content: str) -> str:
    return rf"\resizebox{{\ifdim\width>\linewidth\linewidth\else\width\fi}}{{!}}{{{content}}}"
