"""The command line. Each command imports what it needs, so that the others start quickly."""

import codecs
import io
import sys
import unicodedata
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import pandas as pd

from rebatelab import analysis
from rebatelab.analysis import PLAN_GROUPS, REPLAN_GROUPS, REVIEW_GROUPS
from rebatelab.errors import ON_COMMAND_LINE, DataWarning, InputError
from rebatelab.flags import Command, Grouped, flags_for, keywords
from rebatelab.planning import Plan
from rebatelab.reporting import NotebookError, copy_to, data_file, terminal
from rebatelab.sales import check_output, together, write_table
from rebatelab.trials import keep_begun_schedules


class Commands(click.Group):
    """Prints what the user can mend, and what was assumed for them, without a traceback."""

    def invoke(self, ctx: click.Context) -> Any:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stream.reconfigure(errors="rebatelab.nearest")
        earlier = ON_COMMAND_LINE.set(True)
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
            finally:
                ON_COMMAND_LINE.reset(earlier)


def _nearest_letters(error: UnicodeError) -> tuple[str, int]:
    """For what the terminal's encoding lacks: the letter without its accent, or else "?"."""
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    bare = "".join(unicodedata.normalize("NFKD", letter)[0] for letter in lacking)
    return bare.encode("ascii", "replace").decode(), error.end


codecs.register_error("rebatelab.nearest", _nearest_letters)


def _show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    click.echo(f"Note: {message}", err=True)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="rebatelab")
def main() -> None:
    """Which product should get what rebate?"""
    # Reading a notebook loads jsonschema, which would spend seconds on this optional grammar of
    # web addresses. No notebook is checked against it.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]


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
    from rebatelab.reporting import write_reports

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
    with together():
        copy_to(folder, solutions=not no_solutions)
    click.echo(f"The notebooks are in {folder / 'notebooks'}. Open them with jupyter lab.")


def _outputs(command: Command) -> Command:
    out = "Write every product's rate to this .csv, .xlsx or .parquet file."
    page = "Write the report to this .html file."
    command = click.option("--verbose", is_flag=True, help="Show every check and note.")(command)
    command = click.option("--report", type=Path, metavar="FILE", help=page)(command)
    return click.option("--out", type=Path, metavar="FILE", help=out)(command)


@main.command(cls=Grouped)
@click.argument("sales", nargs=-1)
@click.option("--budget", type=float, metavar="SUM", help="The campaign's total budget.")
@click.option("--days", type=int, required=True, metavar="N", help="The campaign's length.")
@_outputs
@flags_for(PLAN_GROUPS)
def plan(**given: Any) -> None:
    """Plan a campaign from your sales.

    SALES is one or more exports, or a folder of Parquet files. With none, an example shop is used.
    """
    _answer(analysis.plan, **given)


@main.command(cls=Grouped)
@click.argument("sales", nargs=-1, required=True)
@click.option("--budget", type=float, required=True, metavar="SUM", help="The whole budget.")
@click.option("--days", type=int, required=True, metavar="N", help="The whole campaign's length.")
@click.option("--start", required=True, metavar="DATE", help="Its first day, such as 2026-03-02.")
@_outputs
@flags_for(REPLAN_GROUPS, without=["start"])
def replan(**given: Any) -> None:
    """Plan the rest of a running campaign.

    SALES holds the history and the campaign so far.
    """
    _answer(analysis.replan, **given)


@main.command(cls=Grouped)
@click.argument("sales", nargs=-1, required=True)
@click.option("--schedule", "ran", metavar="FILE", help="The schedule that plan or replan wrote.")
@click.option("--start", metavar="DATE", help="Without a schedule: the campaign's first day.")
@click.option("--days", type=int, metavar="N", help="Without a schedule: its length.")
@click.option("--report", type=Path, metavar="FILE", help="Write the review to this .html file.")
@flags_for(REVIEW_GROUPS)
def review(sales: tuple[str, ...], ran: str | None, report: Path | None, **flags: Any) -> None:
    """Measure what a campaign has earned, during it or after it.

    SALES holds the history and the campaign so far.
    """
    options = keywords(flags)
    if report:
        report = check_output(report, [*sales, ran, options.get("products")], (".html", ".htm"))
    result = analysis.review(list(sales), ran, **options)
    if report:
        from rebatelab.reporting import write_result

        write_result("your-review", {"result": result, "example": False}, report)
    click.echo(result)
    if report:
        click.echo(f"Wrote {report}")


def _answer(
    question: Callable[..., Plan],
    sales: tuple[str, ...],
    out: Path | None,
    report: Path | None,
    verbose: bool,
    **flags: Any,
) -> None:
    options, files = keywords(flags), list(sales)
    if not sales:
        files = [str(data_file("example_sales.csv"))]
        options.setdefault("products", str(data_file("example_products.csv")))
    inputs = [*files, *flags.get("schedule", ())]
    inputs += [options.get(name) for name in ("products", "rates", "current", "events")]
    scheduled = options.get("explore") or options.get("holdout")
    scheduled = scheduled or (question is analysis.replan and "schedule" in options)
    schedule = None
    if out:
        out = check_output(out, inputs)
        if scheduled:
            schedule = check_output(_schedule_beside(out), inputs)
    if report:
        report = check_output(report, inputs, (".html", ".htm"))

    with warnings.catch_warnings(), together() as drafts:
        warnings.simplefilter("ignore", DataWarning)  # the plan keeps them, to show in order
        result = question(files, **options)
        summary, notes = terminal.summary(result, verbose), terminal.notes(result, verbose)
        if report:
            from rebatelab.reporting import write_result

            write_result("your-plan", {"plan": result, "example": not sales}, report)
        if result.schedule is None:
            schedule = None
        elif schedule:
            named = result.schedule.join(result.table.filter(["name"]), on="product")
            write_table(named, schedule)
        if out:
            write_table(result.to_table(), out)
        last_sale = pd.Timestamp(result.demand.calendar.next_day - 1, unit="D")
        copies = keep_begun_schedules(drafts, last_sale)
    click.echo(summary)
    for line in notes:
        click.echo(line, err=True)
    for path in filter(None, (out, schedule, report)):
        click.echo(f"Wrote {path}")
    for path, copy in copies.items():
        click.echo(
            f"{path.name} held a schedule that may be in use. It is kept as {copy.name}: "
            "give that as --schedule to review or replan its campaign."
        )
    if schedule:
        click.echo(f"Enter the rates of {schedule}, which change from period to period.")
    elif result.schedule is not None:
        click.echo("Pass --out plan.csv to get the schedule as plan-schedule.csv.")
    elif out and (other := _schedule_beside(out)).exists():
        click.echo(f"{other} is left as it was, and is no part of this plan.")


def _schedule_beside(out: Path) -> Path:
    return out.with_stem(f"{out.stem}-schedule")
