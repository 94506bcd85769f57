"""`harness analyze`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text, show_default=False)


def analyze(
    files: Annotated[
        list[str],
        typer.Argument(
            metavar="FILE",
            help="A table (CSV, xlsx, Parquet, NumPy, JSON Lines), the output of CmdStan, JAGS, ArviZ, "
            "OMNeT++, JaamSim, GROMACS, PLUMED or LAMMPS, or - for stdin. Several files are "
            "independent runs.",
        ),
    ],
    method: Annotated[
        str | None,
        _option("M", "The estimator. Default: auto, or the one for --cycle, --proportions or --replication."),
    ] = None,
    confidence: Annotated[float, typer.Option(metavar="C", help="The joint level.")] = 0.95,
    columns: Annotated[
        list[str] | None,
        _option("A,B", "The measures, by name, position or pattern. Default: all that vary."),
    ] = None,
    exclude: Annotated[list[str] | None, _option("A,B", "Columns that are not measures.")] = None,
    time: Annotated[
        str | None, _option("COLUMN", "Take time averages: each row holds until the next row's time.")
    ] = None,
    warmup: Annotated[str, _option("N|auto", "Rows to delete from the start of each run.")] = "0",
    precision: Annotated[
        float | None,
        _option("P", "Project the run length that brings each limit within this share of its estimate."),
    ] = None,
    absolute: Annotated[
        bool, typer.Option("--absolute", help="--precision is in the measures' own units.")
    ] = False,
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
    single_run: Annotated[
        bool, typer.Option("--single-run", help="Take all the rows as one run, and look for no others.")
    ] = False,
    names_from: Annotated[
        str | None, _option("COLUMN", "In a long table, the column that names each row's series.")
    ] = None,
    contrast: Annotated[
        list[str] | None, _option("[NAME=]SUM", "Estimate a compound, such as gap=a-0.5*b. Repeatable.")
    ] = None,
    target: Annotated[
        list[str] | None,
        _option(
            "NAME=EXPRESSION", "Estimate this in place of the means: 'p90=quantile(wait, 0.9)'. Repeatable."
        ),
    ] = None,
    compare: Annotated[
        list[str] | None,
        _option("FILE2", "Estimate FILE's means less those of FILE2. Repeat it for several runs."),
    ] = None,
    paired: Annotated[
        bool, typer.Option("--paired", help="The two files share random numbers, row by row.")
    ] = False,
    test_mean: Annotated[str | None, _option("X,Y", "Test that these are the true values.")] = None,
    acceptable: Annotated[
        list[str] | None, _option("NAME=LOW:HIGH", "Say whether the region lies in this range. Repeatable.")
    ] = None,
    sheet: Annotated[str | None, _option("SHEET", "A spreadsheet's sheet, by name or position.")] = None,
    block: Annotated[str | None, _option("N|N-M", "The blocks of a LAMMPS log. Default: the last.")] = None,
    encoding: Annotated[str | None, _option("CODE", "The text's encoding, such as cp1251.")] = None,
    delimiter: Annotated[str | None, _option("MARK", "What parts the cells: a mark, tab or space.")] = None,
    decimal: Annotated[str | None, _option(".|,", "The decimal mark.")] = None,
    header: Annotated[
        bool | None, typer.Option("--header/--no-header", help="Whether the first row holds names.")
    ] = None,
    skip_rows: Annotated[int, _option("N", "Lines to pass over at the top of the file.")] = 0,
) -> None:
    """Form a joint confidence region from your own output."""
    from harness.cli import analyze_options as parse
    from harness.cli.analyze_steps import Request, analysis_of
    from harness.datafiles.roles.given import Roles
    from harness.datafiles.source import FileFormat
    from harness.errors import waiting
    from harness.report import region_text

    inputs = [Path(file) for file in [*files, *(compare or [])]]
    parse.check_plot_path(plot, inputs)
    chosen = parse.items(columns or []), parse.items(exclude or []), parse.weights(weight or [])
    options = parse.estimator_options(option or []) | ({"region": region} if region else {})
    if targets := parse.targets(target or []):
        options["targets"] = targets
    expressions = [*targets.values(), *(text.partition("=")[2] or text for text in contrast or [])]
    expressions += [str(options[key]) for key in ("measures", "compounds") if key in options]
    formulas = parse.formulas(expressions, [*(acceptable or []), test_mean or ""])
    roles = Roles(*chosen, totals, time, cycle, stratum, replication, names_from, single_run, formulas)
    request = Request(
        systems=[files, compare] if compare else [files],
        roles=replace(roles, each_value="targets" in options),
        file_format=FileFormat(sheet, encoding, delimiter, decimal, header, skip_rows, block),
        method=method,
        confidence=confidence,
        options=options,
        warmup=parse.warmup(warmup),
        paired=paired,
        proportions=proportions,
        contrasts=contrast or [],
        test_mean=test_mean,
        acceptable=acceptable or [],
        precision=precision,
        absolute=absolute,
    )
    analysis = analysis_of(
        request, notify=lambda text: typer.echo(region_text.remark("note", text), err=True)
    )
    typer.echo(region_text.as_json(analysis) if as_json else region_text.as_text(analysis))
    for warning in analysis.region.warnings:
        typer.echo(region_text.remark("warning", warning), err=True)
    if plot:
        with waiting(f"Drawing {plot}"):
            from harness.report.plots.region import save_plot

            save_plot(analysis, plot, inputs)
