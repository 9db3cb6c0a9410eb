"""The flags of `plan` and `replan`, made from the fields of their settings.

A new field becomes a flag by itself. Its line in `HELP` says how it shows in --help.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, get_args, get_type_hints

import click

from rebatelab.analysis import names_in

Command = Callable[..., None]

# By heading and keyword, in the order of --help: the name of its value, and what it does.
HELP = {
    "Start here": {
        "objective": ("AIM", "revenue (default) or profit."),
        "products": ("FILE", "By product, any of: price, cost, stock, min_rate, max_rate."),
        "holdout": ("SHARE", "Withhold rebates in this share of weeks, to measure the gain."),
    },
    "A running or earlier campaign": {
        "schedule": ("FILE", "The schedule being run; for plan, that of an earlier campaign."),
        "today": ("DATE", "The first day to plan; by default after the sales."),
        "max_change": ("RATE", "How far a rate may move at once."),
        "current": ("FILE", "The rates in force; by default the latest sold at."),
    },
    "Limits and costs": {
        "offers": ("RATES", "Rates such as 0.1,0.2, or any; by default those you have tried."),
        "min_rate": ("RATE", "The lowest rate for all products, such as 0.02."),
        "max_rate": ("RATE", "The highest rate; by default the highest in a product's history."),
        "step": ("RATE", "Round rates to multiples of this, such as 0.01."),
        "confidence": ("CHANCE", "The chance that spend stays within the budget, such as 0.9."),
        "fee_rate": ("SHARE", "A fee, as a share of the rebates paid."),
        "fee_fixed": ("SUM", "A fee for the whole campaign."),
        "redemption": ("SHARE", "The share of rebates that is claimed; 1 by default."),
    },
    "Other questions": {
        "target": ("SUM", "A revenue to find the budget for, in place of --budget."),
        "start": ("DATE", "The first day; by default the day after the last sale."),
        "rates": ("FILE", "Compare the plan with your own rates: columns product and rate."),
        "explore": ("SHARE", "Set this share of the budget aside to try higher rates."),
        "seed": ("N", "The seed of a holdout's or trial's draw; 0 by default."),
    },
    "What else moves sales": {
        "events": ("FILE", "Past and coming events: name, start, end, and perhaps uplift."),
        "country": ("CODE", "Add this country's holidays to the events, such as US."),
        "controls": ("COLUMN", "What else moves sales, or none; by default found in the file."),
        "rivals": ("COLUMN", "What groups competing products, or none; by default found too."),
        "past_demand": ("", "Whether to count fading and the dip after; by default yes."),
    },
    "If the file is misread": {
        "columns": ("ROLE=HEADER", "Say what a column holds."),
        "keep": ("COLUMN", "Read this column too."),
        "period": ("NAME", "Combine the sales by day, week or month."),
        "variants": ("", "Plan a product's sizes and colours as one."),
        "discount": ("KIND", "fraction, percent, per-unit, per-line or per-order."),
        "all_posted": ("", "Count every discount as open to all buyers."),
        "keep_non_goods": ("", "Keep gift cards, shipping, fees and tips."),
        "infer_price": ("", "Count a price that dips for a while as a promotion."),
        "leave_out": ("COLUMN=VALUE", "Leave out these rows, such as Status=Draft."),
        "day_first": ("", "Whether 03/04/2026 is 3 April or 4 March."),
        "timezone": ("ZONE", "The shop's time zone, such as America/New_York."),
        "week_one": ("DATE", "The day on which week number 1 starts."),
        "decimal": ("MARK", "The decimal mark: . or ,"),
        "encoding": ("NAME", "The encoding of a text file, such as cp1250."),
        "sheet": ("NAME", "The worksheet to read."),
        "missing": ("KIND", "Periods without a row are: auto (default), zero or gap."),
    },
    "Methods": {
        "model": ("NAME", "pooled (default), poisson, linear or log-linear."),
        "depth": ("", "Whether each depth of rebate gets its own effect; by default yes."),
        "solver": ("NAME", "dual (default), primal-dual or cvxpy."),
    },
}
_LINES = {name: line for lines in HELP.values() for name, line in lines.items()}
_SPELLINGS = {
    "columns": "--column",
    "day_first": "--day-first/--month-first",
    "depth": "--depth/--no-depth",
    "past_demand": "--past-demand/--no-past-demand",
}


def _pairs(pairs: Sequence[str], flag: str, form: str) -> dict[str, str | list[str]]:
    found: dict[str, list[str]] = {}
    for pair in pairs:
        name, equals, value = pair.partition("=")
        if not equals:
            raise click.BadParameter(f"{pair!r} is not {form}.", param_hint=flag)
        found.setdefault(name.strip(), []).append(value)
    return {name: values if len(values) > 1 else values[0] for name, values in found.items()}


def _columns(values: Sequence[str]) -> list[str]:
    names = [name.strip() for value in values for name in value.split(",")]
    return [] if names == ["none"] else names


# Flags that may be repeated, and how their values become one argument.
_REPEATED: dict[str, Callable[[Sequence[str]], Any]] = {
    "columns": lambda pairs: _pairs(pairs, "--column", "ROLE=HEADER, such as units=Qty"),
    "leave_out": lambda pairs: _pairs(pairs, "--leave-out", "COLUMN=VALUE, such as Status=Draft"),
    "controls": _columns,
    "keep": _columns,
    "schedule": lambda files: list(files) if len(files) > 1 else files[0],
}


class Grouped(click.Command):
    """A command whose --help sets its flags under the headings of `HELP`."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        rows: dict[str, list[tuple[str, str]]] = {heading: [] for heading in HELP}
        for flag in self.get_params(ctx):
            if isinstance(flag, click.Option) and (row := flag.get_help_record(ctx)):
                rows[getattr(flag, "heading", next(iter(HELP)))].append(row)
        for heading in filter(rows.get, rows):
            with formatter.section(heading):
                formatter.write_dl(rows[heading])


class _Flag(click.Option):
    """A setting's flag. The few that a command declares itself go under the first heading."""

    @property
    def heading(self) -> str:
        return next((each for each in HELP if self.name in HELP[each]), list(HELP)[-1])


def flags_for(groups: Sequence[type], without: Sequence[str] = ()) -> Callable[[Command], Command]:
    """A decorator that gives a command a flag for each field of these dataclasses."""
    hints = {
        name: hint
        for group in groups
        for name, hint in get_type_hints(group).items()
        if name in names_in(group) and name not in without
    }
    names = [name for name in {**_LINES, **hints} if name in hints]

    def decorate(command: Command) -> Command:
        for name in reversed(names):
            command = _flag(name, hints[name])(command)
        return command

    return decorate


def _flag(name: str, hint: Any) -> Callable[[Command], Command]:
    value, text = _LINES.get(name, ("", None))
    kind = next((each for each in (str, bool, float, int) if each in (hint, *get_args(hint))), str)
    return click.option(
        _SPELLINGS.get(name, "--" + name.replace("_", "-")),
        name,
        cls=_Flag,
        metavar=value or None,
        default=None,
        help=text,
        **({"is_flag": True} if kind is bool else {"type": kind, "multiple": name in _REPEATED}),
    )


def keywords(flags: Mapping[str, Any]) -> dict[str, Any]:
    """The flags that were given, as the keywords that they stand for."""
    given = {name: value for name, value in flags.items() if value not in (None, ())}
    given |= {name: join(given[name]) for name, join in _REPEATED.items() if name in given}
    if given.get("rivals") == "none":
        given["rivals"] = None
    return given
