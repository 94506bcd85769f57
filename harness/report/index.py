"""index.html: the verdicts of all the studies in a folder."""

from collections.abc import Collection, Iterator, Mapping
from urllib.parse import quote

from harness.report.figures import Captioned, published_figure
from harness.report.headline import Finding, findings, totals
from harness.report.html import filled, picture
from harness.report.published_plot import compared_quantities
from harness.report.study import Tabled
from harness.report.style import house_style
from harness.report.verdict_tables import scoreboard

_JUDGED = ("comparison", "claims", "agreement")
Studies = Mapping[str, Tabled]  # by their folders, relative to the index


def index_page(studies: Studies, reported: Collection[str], unread: Mapping[str, str]) -> str:
    """The `reported` studies have a report.html to link to. `unread` says why any others are left out."""
    with house_style():
        pictures = [picture(each) for each in index_figures(studies)]
    return filled(
        "index.html",
        totals=[*totals(studies), *(Finding(f"{place} is left out: {why}") for place, why in unread.items())],
        scoreboard=scoreboard({place: tuple(map(study.table, _JUDGED)) for place, study in studies.items()}),
        pictures=pictures,
        studies={place: (study.manifest.description, findings(study)) for place, study in studies.items()},
        links={place: f"./{quote(place, errors='surrogateescape')}/report.html" for place in reported},
    )


def index_figures(studies: Studies) -> Iterator[Captioned]:
    compared = [each for place, study in studies.items() for each in compared_quantities(study, place)]
    if compared:
        yield published_figure(compared)
