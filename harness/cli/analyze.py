"""`harness analyze`."""

from pathlib import Path
from typing import Annotated, Any

import typer


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


def analyze(
    file: Annotated[
        str,
        typer.Argument(metavar="FILE", help="CSV, TSV, aligned text, xlsx, Parquet, .npy, or - for stdin."),
    ],
    method: Annotated[
        str | None,
        _option("M", "The estimator. Default: auto, or the one for --cycle, --proportions or --replication."),
    ] = None,
    confidence: Annotated[float, typer.Option(metavar="C", help="The joint level.")] = 0.95,
    columns: Annotated[
        list[str] | None, _option("A,B", "The measures, by name or position. Default: all that hold numbers.")
    ] = None,
    warmup: Annotated[str, _option("N|auto", "Rows to delete from the start of each run.")] = "0",
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON object.")] = False,
    plot: Annotated[Path | None, _option("FILE", "Draw the data and the region: .png, .pdf or .svg.")] = None,
    region: Annotated[
        str | None, _option("SHAPE", "hotelling, roy_bose, bonferroni, sidak, max_t or individual.")
    ] = None,
    option: Annotated[list[str] | None, _option("KEY=VALUE", "An estimator's option. Repeatable.")] = None,
    weight: Annotated[
        list[str] | None,
        _option("[MEASURE=]COLUMN", "Estimate sum(value * weight) / sum(weight). Repeatable by measure."),
    ] = None,
    totals: Annotated[
        bool, typer.Option("--totals", help="The values are totals: estimate sum(value) / sum(weight).")
    ] = False,
    cycle: Annotated[
        str | None, _option("COLUMN", "Regeneration cycles: labels, or 1 at each start.")
    ] = None,
    stratum: Annotated[str | None, _option("COLUMN", "Classes of rows, each with its own mean.")] = None,
    proportions: Annotated[
        str | None, _option("A=P,B=Q", "The strata's known shares, for the overall mean.")
    ] = None,
    replication: Annotated[str | None, _option("COLUMN", "Labels of independent runs.")] = None,
    contrast: Annotated[
        list[str] | None, _option("[NAME=]SUM", "Estimate a compound, such as gap=a-0.5*b. Repeatable.")
    ] = None,
    compare: Annotated[str | None, _option("FILE2", "Estimate FILE's means less those of FILE2.")] = None,
    paired: Annotated[
        bool, typer.Option("--paired", help="The two files share random numbers, row by row.")
    ] = False,
    test_mean: Annotated[str | None, _option("X,Y", "Test that these are the true values.")] = None,
    acceptable: Annotated[
        list[str] | None, _option("NAME=LOW:HIGH", "Say whether the region lies in this range. Repeatable.")
    ] = None,
    sheet: Annotated[str | None, _option("SHEET", "A spreadsheet's sheet, by name or position.")] = None,
    encoding: Annotated[str | None, _option("CODE", "The text's encoding, such as cp1251.")] = None,
    delimiter: Annotated[str | None, _option("MARK", "What parts the cells: a mark, tab or space.")] = None,
    decimal: Annotated[str | None, _option(".|,", "The decimal mark.")] = None,
    header: Annotated[
        bool | None, typer.Option("--header/--no-header", help="Whether the first row holds names.")
    ] = None,
    skip_rows: Annotated[int, _option("N", "Lines to pass over at the top of the file.")] = 0,
) -> None:
    """Form a joint confidence region from your own output file."""
    from harness.cli import analyze_options as parse
    from harness.cli.analyze_steps import Request, analysis_of
    from harness.report import region_text

    parse.check_plot_path(plot)
    request = Request(
        files=[file] if compare is None else [file, compare],
        reading={
            "columns": parse.items(columns or []),
            "weight": parse.weights(weight or []),
            "totals": totals,
            "cycle": cycle,
            "stratum": stratum,
            "replication": replication,
            "sheet": sheet,
            "encoding": encoding,
            "delimiter": delimiter,
            "decimal": decimal,
            "header": header,
            "skip_rows": skip_rows,
        },
        method=method,
        confidence=confidence,
        options=parse.estimator_options(option or []) | ({"region": region} if region else {}),
        warmup=parse.warmup(warmup),
        paired=paired,
        proportions=proportions,
        contrasts=contrast or [],
        test_mean=test_mean,
        acceptable=acceptable or [],
    )
    analysis = analysis_of(
        request, notify=lambda text: typer.echo(region_text.remark("note", text), err=True)
    )
    typer.echo(region_text.as_json(analysis) if as_json else region_text.as_text(analysis))
    for warning in analysis.region.warnings:
        typer.echo(region_text.remark("warning", warning), err=True)
    if plot:
        from harness.report.region_plot import save_plot

        save_plot(analysis, plot)
