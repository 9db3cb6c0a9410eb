"""The command line. Each command imports what it needs, so that the others start quickly."""

import warnings
from pathlib import Path
from typing import Any

import click

from rebatelab.errors import DataWarning, InputError
from rebatelab.reporting.course import NotebookError, copy_to


class Commands(click.Group):
    """Prints what the user can mend, and what was assumed for them, without a traceback."""

    def invoke(self, ctx: click.Context) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("default", DataWarning)
            warnings.showwarning = _show_warning
            try:
                return super().invoke(ctx)
            except (InputError, NotebookError) as error:
                click.echo(f"Error: {error}", err=True)
                ctx.exit(2 if isinstance(error, InputError) else 1)
            except KeyboardInterrupt:
                click.echo("\nStopped.", err=True)
                ctx.exit(130)


def _show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    click.echo(f"Note: {message}", err=True)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="rebatelab")
def main() -> None:
    """Which product should get what rebate?"""


@main.command()
@click.argument("names", nargs=-1, metavar="[NAME]...")
@click.option(
    "-p", "parameters", nargs=2, multiple=True, metavar="KEY VALUE", help="Set a parameter."
)
@click.option(
    "--grid",
    type=Path,
    metavar="FILE",
    help="Run every combination of the values in this YAML file.",
)
@click.option(
    "--out", type=Path, default="reports", metavar="DIR", help="Where pages go; reports by default."
)
@click.option(
    "--workers",
    type=click.IntRange(min=1),
    metavar="N",
    help="Notebooks to run at once; one per core by default.",
)
@click.option(
    "--timeout",
    type=click.IntRange(min=1),
    metavar="SECONDS",
    help="The longest that one cell may run; half an hour by default.",
)
def report(
    names: tuple[str, ...],
    parameters: tuple[tuple[str, str], ...],
    grid: Path | None,
    out: Path,
    workers: int | None,
    timeout: int | None,
) -> None:
    """Run notebooks into HTML pages.

    NAME is a report, such as single-product, or the path of your own notebook.
    With no NAME, all the reports run.
    """
    from rebatelab.reporting.reports import write_reports

    write_reports(
        names,
        dict(parameters),
        out,
        grid_file=grid,
        workers=workers,
        timeout=timeout,
        wrote=lambda path: click.echo(f"Wrote {path}"),
    )


@main.command()
@click.argument("folder", type=Path, metavar="DIR")
@click.option("--no-solutions", is_flag=True, help="Leave out the solutions to the exercises.")
def init(folder: Path, no_solutions: bool) -> None:
    """Copy the notebooks and example data into DIR.

    Files that you have changed there are kept.
    """
    copy_to(folder, solutions=not no_solutions)
    click.echo(f"The notebooks are in {folder / 'notebooks'}. Open them with jupyter lab.")
