"""A study's tables and figures as files for a paper."""

import math
import re
import warnings
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from generators.core.parameters import unknown_name
from harness.errors import InputError
from harness.report.latex import latex_figures, latex_tables, unprintable
from harness.report.markdown import as_markdown
from harness.report.plots.study import Captioned, study_figures
from harness.report.plots.style import house_style, missing_glyphs, rendered
from harness.report.study import Report

WIDTH, FONT_SIZE = 6.5, 9.0
_TABLE_FORMATS, _FIGURE_FORMATS = ("markdown", "latex"), ("pdf", "svg", "png")
_OTHER_SPELLINGS = {"md": "markdown", "tex": "latex"}
_UNITS_AN_INCH = {"in": 1, "cm": 2.54, "mm": 25.4, "pt": 72.27}
_FONT_SIZES, _LEAST_EMS, _MOST_INCHES = (4, 40), 22, 40
_PAGE_INCHES, _MOST_NAMED = 9, 8

Files = dict[str, str | bytes]


@dataclass(frozen=True)
class Export:
    """What is asked for, checked before any work is done."""

    formats: list[str]
    width: float  # in inches
    font_size: float  # in points

    @classmethod
    def checked(cls, formats: Sequence[str], width: float | str | None, font_size: float | None) -> "Export":
        wanted = [_OTHER_SPELLINGS.get(name.lower(), name.lower()) for name in formats]
        for name in wanted:
            if name not in _TABLE_FORMATS + _FIGURE_FORMATS:
                raise InputError(unknown_name("format", name, _TABLE_FORMATS + _FIGURE_FORMATS))
        if not wanted and (width is not None or font_size is not None):
            raise InputError("a width or a font size is for exported files. Name a format too, such as pdf.")
        size = FONT_SIZE if font_size is None else font_size
        if not isinstance(size, int | float) or not _FONT_SIZES[0] <= size <= _FONT_SIZES[1]:
            raise InputError(
                "the font size must be from {} to {} points, not {!r}.".format(*_FONT_SIZES, size)
            )
        inches, least = _inches(WIDTH if width is None else width), _LEAST_EMS * size / 72
        if inches > _MOST_INCHES:
            raise InputError(
                f"a width of {inches:g} inches is too large. Give its unit, as in 85mm or 240pt."
            )
        if inches < least:
            raise InputError(
                f"a figure {inches:.3g} inches wide has no room for text of {size:g} points. "
                f"Give a smaller font size, or a width of at least {math.ceil(10 * least) / 10:g}in."
            )
        return cls(wanted, inches, size)

    def study_files(self, report: Report) -> Files:
        manifest = report.manifest
        files, captions = self.figure_files(study_figures(report.contents))
        tables = sorted(report.tables, key=lambda table: table.section != "verdicts")
        texts = {"tables.md": as_markdown(tables)} if "markdown" in self.formats else {}
        if "latex" in self.formats:
            for_paper = [table for table in tables if table.section != "failures"]
            texts["tables.tex"] = latex_tables(for_paper, manifest.name, self.width, bool(manifest.published))
            if "pdf" in self.formats:
                texts["figures.tex"] = latex_figures(captions, manifest.name)
            _warn(
                unprintable("".join(text for name, text in texts.items() if name.endswith(".tex"))),
                "pdflatex cannot print {}, and will show code points such as [U+4E00] instead. "
                "XeLaTeX and LuaLaTeX print them, given a font that has them.",
            )
        return {**texts, **files}

    def figure_files(self, figures: Iterable[Captioned]) -> tuple[Files, dict[str, str]]:
        """With each figure's caption. `figures` must be lazy, so as to be drawn in this size."""
        formats = [name for name in _FIGURE_FORMATS if name in self.formats]
        files: Files = {}
        captions, missing, tall = {}, set(), []
        with house_style(self.width, self.font_size):
            for each in figures if formats else ():
                files |= {f"{each.name}.{name}": rendered(each.figure, name) for name in formats}
                captions[each.name] = each.caption
                if each.figure.get_figheight() > max(_PAGE_INCHES, 1.4 * self.width):
                    tall.append(each.name)
                if formats != ["svg"]:  # which is shown in its viewer's fonts
                    missing |= missing_glyphs(each.figure)
        _warn(
            missing,
            "the figures' font has no {}, so PDF and PNG files show boxes instead. "
            "Export svg, or name a font that has them as font.family in a matplotlibrc file.",
        )
        if tall:
            message = f"these figures are taller than a page: {', '.join(tall)}."
            warnings.warn(f"{message} A larger width or a smaller font makes them shorter.", stacklevel=1)
        return files, captions


def _warn(characters: set[str], message: str) -> None:
    if characters:
        named = " ".join(sorted(characters)[:_MOST_NAMED]) + (" ..." if len(characters) > _MOST_NAMED else "")
        warnings.warn(message.format(named), stacklevel=2)


def _inches(width: float | str) -> float:
    found = re.fullmatch(r"(\d+\.?\d*|\.\d+) ?(in|cm|mm|pt)?", str(width).strip().lower())
    if not found:
        raise InputError(f"cannot read the width {width!r}. Write it as in 3.3in, 8.5cm, 85mm or 240pt.")
    return float(found[1]) / _UNITS_AN_INCH[found[2] or "in"]
