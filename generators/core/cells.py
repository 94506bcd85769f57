"""What one cell's text looks like: a number, a missing value, a comment or something else."""

import re
import unicodedata

# The patterns are run both by Python and by Arrow's RE2, so they keep to what the two share.
MISSING = (
    r"(?i)^(|[-+]?(nan|inf|infinity|∞)|nan\(\w*\)|-?1\.#\w+|<?na>?|n/a|n\.a\.|null|none|nil|missing|\\N"
    "|[-\N{EN DASH}\N{EM DASH}.?*]+"
    r"|#(n/a|nv|div/0!|value!|wert!|ref!|name\?|num!|null!|spill!|#{3,12}))$"
)
_GROUPING = "'\N{RIGHT SINGLE QUOTATION MARK} \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{THIN SPACE}"
MINUS = "\N{MINUS SIGN}\N{EN DASH}"
COMMENT_MARKS = ("#", "//", "% ", "```")
COLOUR_CODE = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")


def grouping_marks(decimal: str) -> str:
    """A character class of the thousands separators that go with a decimal mark."""
    return f"[{',' if decimal == '.' else '.'}{_GROUPING}]"


def unsigned_pattern(decimal: str) -> str:
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{grouping_marks(decimal)}[0-9]{{3}})+)"
    # "1." is a number, but "1," is a number and a delimiter.
    fraction = r"\.[0-9]*" if decimal == "." else ",[0-9]+"
    return rf"(?:{whole}(?:{fraction})?|[{decimal}][0-9]+)(?:[eEdD][-+{MINUS}]?[0-9]+)?"


_UNSIGNED = f"(?:{unsigned_pattern('.')}|{unsigned_pattern(',')})"
_CURRENCY = "[$€£¥₹]"
# The unit goes before the number if it is a currency, and otherwise after it.
QUANTITY = re.compile(
    rf"(?P<sign>[-+{MINUS}]?)(?P<before>{_CURRENCY}\s?)?(?P<number>-?{_UNSIGNED})"
    rf"(?P<after>\s?(?:{_CURRENCY}|%|°[CF]?|[mµnu]?s|min|h)|\s[^\W\d_][\w/]{{0,9}}|\s?\[[^\W\d_][\w/]{{0,9}}\])?"
)
_ACCOUNTING = re.compile(rf"\({_UNSIGNED}\)|{_UNSIGNED}-")
_MISSING = re.compile(MISSING)


def is_number(cell: str) -> bool:
    """Whether it is a number in any spelling that is read, with either decimal mark."""
    return bool(QUANTITY.fullmatch(cell) or _ACCOUNTING.fullmatch(cell))


def is_missing(cell: str) -> bool:
    return bool(_MISSING.match(cell))


def is_word(cell: str) -> bool:
    return not (is_missing(cell) or is_number(cell))


def is_comment(first_cell: str) -> bool:
    """A spreadsheet's #N/A is a missing value, and must not take its row away."""
    return first_cell.startswith(COMMENT_MARKS) and not is_missing(first_cell)


def one_line(text: str) -> str:
    """On one line and without the codes that would steer a terminal."""
    plain = unicodedata.normalize("NFC", COLOUR_CODE.sub("", text))
    kept = (" " if unicodedata.category(each) in ("Cc", "Cf", "Cs") else each for each in plain)
    return " ".join("".join(kept).split())


def as_typed(argument: str) -> str:
    """Under an ASCII locale, the UTF-8 of a command line arrives as escaped bytes."""
    return argument.encode(errors="surrogateescape").decode(errors="surrogateescape")


def quoted(cell: str) -> str:
    return repr(cell if len(cell) <= 40 else cell[:37] + "...")
