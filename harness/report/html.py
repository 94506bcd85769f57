"""The HTML templates, filled. A page needs no network and runs no script."""

import base64
import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import jinja2

from harness.analysis.claims import FAILS, HOLDS
from harness.analysis.comparison import AGREES, DIFFERS
from harness.errors import printable
from harness.report.figures import Captioned
from harness.report.numbers import split_figure
from harness.report.style import rendered
from harness.report.table import Table

_WIDTHS = {**dict.fromkeys(" .,[])", 0.55), "±": 1.3, "%": 1.5}


@dataclass(frozen=True)
class Picture:
    title: str
    caption: str
    svg: str  # in base 64


def picture(captioned: Captioned) -> Picture:
    svg = base64.b64encode(rendered(captioned.figure, "svg")).decode()
    return Picture(captioned.title, captioned.caption, svg)


def filled(template: str, **values: Any) -> str:
    return printable(_environment().get_template(template).render(values))


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("harness.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    tones = {AGREES: "good", HOLDS: "good", DIFFERS: "bad", FAILS: "bad"}
    environment.globals.update(tones=tones, split_figure=split_figure, tail_widths=_tail_widths)
    return environment


def _tail_widths(table: Table) -> list[int]:
    """By column, the room after the estimates for their errors, in digits. Punctuation is narrower."""

    def width(text: str) -> int:
        _, rest = split_figure(text) or ("", "")
        return math.ceil(sum(_WIDTHS.get(character, 1) for character in rest))

    columns = enumerate(zip(*table.rows, strict=True))
    return [max(map(width, texts)) if table.is_number_column(index) else 0 for index, texts in columns]
