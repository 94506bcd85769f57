"""Any text as ASCII LaTeX that prints that text, with no package, under pdflatex, XeLaTeX and LuaLaTeX."""

import re
import unicodedata

from harness.errors import printable
from harness.report.wording import MISSING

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
    for plain, spelt in ((" ± ", r"{}\pm "), ("%", r"\%"), ("*", "{}^{*}"), ("†", r"{}^{\dagger}")):
        text = text.replace(plain, spelt)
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
    if (plain := unicodedata.normalize("NFKC", character)) != character:
        return _SCRIPTS.get(unicodedata.decomposition(character).split()[0], "%s") % latex_text(plain)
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
