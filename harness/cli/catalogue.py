"""`harness list` and `harness new`."""

from pathlib import Path
from typing import Annotated

import typer

from harness.errors import InputError
from harness.report.waiting import waiting


def list_command(
    name: Annotated[str | None, typer.Argument(help="Show only this generator, estimator or study.")] = None,
) -> None:
    """Show generators, estimators, studies and their parameters."""
    with waiting("Loading the models and estimators"):
        from harness.report import terminal
        from harness.report.tables.catalogue import catalogue

        tables = catalogue(name)
    terminal.show(tables)


def new(file: Annotated[Path, typer.Argument(metavar="FILE", help="The design file to write.")]) -> None:
    """Write a commented starter design."""
    from harness.design.studies import CONFIGS

    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("x", encoding="utf-8") as target:
            target.write((CONFIGS / "starter.yaml").read_text(encoding="utf-8"))
    except FileExistsError:
        raise InputError(f"{file} exists already. Choose another name.") from None
    except OSError as error:
        raise InputError(f"cannot write {file}: {error.strerror}. Choose another place.") from None
    typer.echo(f"Wrote {file}. Run it with: harness run {file}", err=True)
