"""The command line. Each command imports what it needs, so that the others start quickly."""

import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from rebatelab.errors import DataWarning, InputError, SettingError
from rebatelab.reporting.case import Case
from rebatelab.reporting.runner.library import NotebookError, copy_to
from rebatelab.sales import check_output, write_table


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
    from rebatelab.reporting.runner.reports import write_reports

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


def _roles(_: Any, __: Any, pairs: tuple[str, ...]) -> dict[str, str | list[str]]:
    headers: dict[str, list[str]] = {}
    for pair in pairs:
        role, equals, header = pair.partition("=")
        if not equals:
            raise click.BadParameter(f"{pair!r} is not ROLE=HEADER, such as units=Qty.")
        headers.setdefault(role.strip(), []).append(header)
    return {role: names if len(names) > 1 else names[0] for role, names in headers.items()}


def _names(_: Any, __: Any, values: tuple[str, ...]) -> list[str]:
    return [name.strip() for value in values for name in value.split(",")]


# The flags that `plan` and `replan` share. Each is a Python keyword, with dashes.
_PLANNING: list[tuple[str, Any, str]] = [
    ("--out FILE", Path, "Write every product's rate to this .csv, .xlsx or .parquet file."),
    ("--report FILE", Path, "Write the report to this .html file."),
    ("--products FILE", str, "By product, any of: price, cost, stock, min_rate, max_rate."),
    ("--min-rate RATE", float, "The lowest rate for all products, such as 0.02."),
    ("--max-rate RATE", float, "The highest rate; by default the highest in a product's history."),
    ("--objective AIM", str, "revenue (default) or profit."),
    ("--fee-rate SHARE", float, "A fee, as a share of the rebates paid."),
    ("--fee-fixed SUM", float, "A fee for the whole campaign."),
    ("--redemption SHARE", float, "The share of rebates that is claimed; 1 by default."),
    ("--step RATE", float, "Round rates to multiples of this, such as 0.01."),
    ("--confidence CHANCE", float, "The chance that spend stays within the budget, such as 0.9."),
    ("--solver NAME", str, "dual (default), primal-dual or cvxpy."),
    ("--rates FILE", str, "Compare the plan with your own rates: columns product and rate."),
    ("--explore SHARE", float, "Set this share of the budget aside for a randomized trial."),
    ("--seed N", int, "The seed of that trial; 0 by default."),
    ("--model NAME", str, "pooled (default), poisson, linear or log-linear."),
    ("--controls COLUMN", {"multiple": True, "callback": _names}, "What else moves sales."),
    ("--rivals COLUMN", str, "Products that share a value of this column compete."),
    ("--past-demand", {"is_flag": True}, "Count the dip after a promotion."),
    ("--missing KIND", str, "Periods without a row are: auto (default), zero or gap."),
    ("--column ROLE=HEADER", {"multiple": True, "callback": _roles}, "Say what a column holds."),
    ("--period NAME", str, "Combine the sales by day, week or month."),
    ("--discount KIND", str, "fraction, percent, per-unit, per-line or per-order."),
    ("--infer-price", {"is_flag": True}, "Infer regular prices from the prices paid."),
    ("--day-first/--month-first", {}, "Whether 03/04/2026 is 3 April or 4 March."),
    ("--week-one DATE", str, "The day on which week number 1 starts."),
    ("--decimal MARK", str, "The decimal mark: . or ,"),
    ("--encoding NAME", str, "The encoding of a text file, such as cp1250."),
    ("--sheet NAME", str, "The worksheet to read."),
]


def _planning(command: Callable[..., None]) -> Callable[..., None]:
    for usage, kind, text in reversed(_PLANNING):
        flag, _, metavar = usage.partition(" ")
        more = kind if isinstance(kind, dict) else {"type": kind}
        command = click.option(flag, metavar=metavar or None, default=None, help=text, **more)(
            command
        )
    return command


@main.command()
@click.argument("sales", nargs=-1)
@click.option("--budget", type=float, metavar="SUM", help="The campaign's total budget.")
@click.option("--target", type=float, metavar="SUM", help="Or: the revenue to find a budget for.")
@click.option("--days", type=int, required=True, metavar="N", help="The campaign's length.")
@_planning
def plan(**given: Any) -> None:
    """Plan a campaign from your sales.

    SALES is one or more exports, or a folder of Parquet files. With none, an example shop is used.
    """
    if (given["budget"] is None) == (given["target"] is None):
        raise SettingError("Give either --budget, or --target to find the budget for a revenue.")
    _plan(**given)


@main.command()
@click.argument("sales", nargs=-1, required=True)
@click.option("--budget", type=float, required=True, metavar="SUM", help="The whole budget.")
@click.option("--days", type=int, required=True, metavar="N", help="The whole campaign's length.")
@click.option("--start", required=True, metavar="DATE", help="Its first day, such as 2026-03-02.")
@click.option("--today", metavar="DATE", help="The first day to plan; by default after the sales.")
@click.option("--max-change", type=float, metavar="RATE", help="How far a rate may move at once.")
@click.option(
    "--current", metavar="FILE", help="The rates in force; by default the latest sold at."
)
@_planning
def replan(**given: Any) -> None:
    """Plan the rest of a running campaign.

    SALES holds the history and the campaign so far.
    """
    _plan(**given)


def _plan(
    sales: tuple[str, ...],
    budget: float | None,
    days: int,
    products: str | None,
    out: Path | None,
    report: Path | None,
    column: dict[str, Any],
    **flags: Any,
) -> None:
    options = {k: v for k, v in (flags | {"columns": column}).items() if v not in (None, [], {})}
    inputs = [*sales, products, options.get("rates"), options.get("current")]
    schedule = out.with_stem(f"{out.stem}-schedule") if out and options.get("explore") else None
    for path in filter(None, (out, schedule)):
        check_output(path, inputs)
    if report:
        check_output(report, inputs, (".html", ".htm"))

    case = Case.of(sales, budget, days, products, **options)
    summary = case.summary()
    # The report is the likelier to fail, so it goes first: a failure leaves every file as it was.
    if report:
        from rebatelab.reporting.runner.reports import write_page

        settings = {"sales": list(sales) or "", "products": products or "", "days": days}
        write_page(
            "your-plan",
            settings
            | {"budget": budget if budget is not None else case.plan.budget, "options": options},
            report,
        )
    if schedule and case.plan.schedule is not None:
        write_table(case.plan.schedule, schedule)
    if out:
        write_table(case.plan.table, out)
    click.echo(summary)
    for path in filter(None, (out, schedule, report)):
        click.echo(f"Wrote {path}")
