"""Files and frames to the sales table: a row per product and period."""

import datetime as dt
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rebatelab.errors import SalesError, SettingError, choice, count
from rebatelab.sales.amounts.candidates import KINDS
from rebatelab.sales.columns.layouts import LAYOUTS
from rebatelab.sales.columns.roles import AUTO
from rebatelab.sales.columns.spare import choose_spare, trust_stock
from rebatelab.sales.columns.unused import account_for_unused
from rebatelab.sales.notes import Notes
from rebatelab.sales.options import Options, mapping
from rebatelab.sales.posted.cuts import lasting_markdowns, with_lower_prices
from rebatelab.sales.posted.personal import may_have_personal, with_posted_rates
from rebatelab.sales.posted.scheduled import with_scheduled_cuts
from rebatelab.sales.record import Lookup, Reading, reading_of
from rebatelab.sales.rows.lines import LINE_ONLY
from rebatelab.sales.rows.periods import PERIODS, by_product_and_day, combine
from rebatelab.sales.rows.slips import without_slips
from rebatelab.sales.rows.variants import name_and_merge, with_successors
from rebatelab.sales.sheet import Sheet
from rebatelab.sales.sources import Source, read_files
from rebatelab.sales.tables.products import read_products
from rebatelab.sales.tables.schedules import read_schedule_rows
from rebatelab.sales.values.clock import check_zone
from rebatelab.sales.values.spans import MAX_GAP_YEARS, check_span
from rebatelab.sales.values.text import text

COLUMNS = ("product", "date", "price", "rate", "units")
OPTIONAL = ("category", "cost", "posted_rate", "in_stock")


def read_sales(
    source: Source,
    *,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    keep: Iterable[str] = (),
    period: str | None = None,
    discount: str | None = None,
    infer_price: bool = False,
    day_first: bool | None = None,
    week_one: str | dt.date | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    variants: bool = False,
    timezone: str | None = None,
    all_posted: bool = False,
    keep_non_goods: bool = False,
    leave_out: Mapping[str, object] | None = None,
    products: Any = None,
    schedule: Any = None,
) -> pd.DataFrame:
    """The sales table from a file, several files or a DataFrame. See docs/input-files.md.

    Parameters
    ----------
    source
        A path or a DataFrame, or a list of them. Orders and their lines are joined on the order.
    columns
        Role to header, where the headers do not say. A product may have several.
    keep
        Further columns to carry along. "auto" stands for all that could be controls (flags and
        numbers) or groupings (labels that are constant within a product).
    period
        Combine into "day", "week" or "month". By default dates stay as written.
    discount
        What the discount is: "fraction", "percent", "per-unit", "per-line" or "per-order".
    infer_price
        Count a price that dips for a while as a promotion, beside any discounts that are shown.
    day_first
        Whether 03/04/2026 is 3 April.
    week_one
        The day on which week number 1 starts.
    decimal, encoding, sheet
        The decimal mark, a text file's encoding, and a workbook's sheet.
    variants
        Combine the sizes and colours of a product, so that they get one rate.
    timezone
        The shop's time zone, such as "America/New_York", for a file stamped in UTC. By default a
        sale's day is the one written.
    all_posted
        Count every discount as open to all buyers. By default volume breaks, spend thresholds and
        discounts that only some buyers got are kept out of `posted_rate`, which the fit uses.
    keep_non_goods
        Keep gift cards, shipping, fees, tips and custom amounts as products.
    leave_out
        Header to the value, or the values, of rows that are no sales: `{"Status": "Draft"}`.
    products
        A products table. An old SKU in it gives its history to the one that replaced it.
    schedule
        A campaign's schedule, or several. Lower prices that it explains count as rebates.

    Returns
    -------
    pandas.DataFrame
        A row per product and period: `product`, `date`, `price` (per unit, before the rebate),
        `rate` and `units`, then `category`, `cost`, `posted_rate` and `in_stock` if known.
        `attrs["reading"]` says how it was read: `source`, `layout`, `columns`, `notes`, `totals`,
        `names`, `variants`, and the `spare` columns kept and `unused` ones left behind.
    """
    keep = as_names(keep)
    for name, value, allowed in (("period", period, PERIODS), ("discount", discount, KINDS)):
        if value is not None:
            choice(name, value, allowed)
    switches = {"day_first": day_first, "variants": variants, "all_posted": all_posted}
    for name, switch in (switches | {"keep_non_goods": keep_non_goods}).items():
        if switch not in (None, True, False):
            raise SettingError(f"{name} is {switch!r}, but must be True or False.")
    options = Options(
        columns=columns or {},
        keep=[name for name in keep if name not in (*COLUMNS, *OPTIONAL)],
        discount=discount,
        infer_price=infer_price,
        day_first=day_first,
        week_one=_day(week_one),
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        period=period,
        variants=bool(variants),
        timezone=None if timezone is None else check_zone(timezone),
        all_posted=bool(all_posted),
        keep_non_goods=bool(keep_non_goods),
        leave_out=leave_out or {},
    )
    notes = Notes()
    lines, sheets = read_files(source, options, notes)
    about = _describe(sheets)
    for each in sheets:
        each.cells = pd.DataFrame()  # they take as much memory as the table

    lines = by_product_and_day(lines)[0]  # later steps then find a product's lines together
    lines = _with_schedules(lines, schedule, notes)
    lines = trust_stock(with_lower_prices(lines, options.infer_price, notes))
    if all_posted:
        lines, about["all_posted"] = lines.drop(columns="posted_rate", errors="ignore"), True
    else:
        lines = with_posted_rates(lines, notes)
    size = len(lines)
    gross, about["totals"] = _totals(lines)
    if products is not None:
        lines = with_successors(lines, read_products(products), notes)
    if lasting := lasting_markdowns(lines):
        about["marked_down"] = Lookup(lasting)
    lines, listed = name_and_merge(lines, options.variants, notes)
    lines = lines.drop(columns=list(LINE_ONLY), errors="ignore")
    candidates = as_names(name for each in sheets for name in each.spare)
    lines, spare = choose_spare(lines, candidates)
    account_for_unused(sheets, spare, options)
    table = combine(lines, period, options.week_one, notes)
    if missing := [name for name in keep if name not in table and name != AUTO]:
        raise SalesError(f"{about['source']} has no {missing[0]}. Pass {mapping(missing[0])}.")

    about |= listed
    unused = [] if AUTO in keep else candidates
    if (earlier := reading_of(source)) and about["layout"] == LAYOUTS[0].name:
        about |= earlier | (listed if listed["variants"] else {})
        about["names"] = Lookup({**earlier.get("names", {}), **listed["names"]})
        unused = as_names([*earlier.get("unused", []), *unused])
    about |= {"spare": spare, "unused": unused, "notes": notes.issue(gross, size)}
    table.attrs["reading"] = about
    return table


def _with_schedules(lines: pd.DataFrame, schedule: Any, notes: Notes) -> pd.DataFrame:
    for each in schedule if isinstance(schedule, list | tuple) else [schedule]:
        if each is not None:
            lines = with_scheduled_cuts(lines, read_schedule_rows(each), notes)
    return lines


def mended(sales: pd.DataFrame, schedule: Any = None) -> pd.DataFrame:
    """A sound table without its slips, and with the lower prices that a schedule explains."""
    notes, lines = Notes(), sales.reset_index(drop=True)
    names = text(lines["product"])
    if names.hasnans:  # a name of nothing but spaces is still a product here
        names = text(lines["product"], lambda written: written)
    before = lines = lines.assign(product=names)
    if not reading_of(sales):
        lines = without_slips(lines, lambda n: f"DataFrame, row {sales.index[n]}", notes)
    lines = _with_schedules(lines, schedule, notes)
    if not reading_of(sales):
        with_lower_prices(lines, False, notes)
    notes.issue()
    if lines is before:
        return sales
    return lines[sales.columns].astype({"product": sales["product"].dtype.name})


def _totals(lines: pd.DataFrame) -> tuple[float, str]:
    """The gross, and a line of totals to hold against the shop's own dashboard."""
    units = lines["units"].to_numpy()
    value = lines["price"].to_numpy() * units
    gross, off = float(value.sum()), float(np.einsum("i,i", value, lines["rate"].to_numpy()))
    marked = float((value * lines["markdown"]).sum()) if "markdown" in lines else 0.0
    sold = f"{units.sum():,.2f}".removesuffix(".00")
    sold += " unit" if sold == "1" else " units"
    return gross, (
        f"Read {count(len(lines), 'line')} from {lines['date'].min():%Y-%m-%d} to "
        f"{lines['date'].max():%Y-%m-%d}: {sold}, gross {gross:,.2f}, discounts {off:,.2f}"
        + f" ({marked:,.2f} of both from marked-down prices)" * (marked > 0)
        + "."
    )


def as_sales(source: Source, keep: Iterable[str] = ()) -> pd.DataFrame:
    """`source` itself if it is a sound sales table, and otherwise `read_sales` of it.

    A sound table may still be unsorted, or repeat a product and date. One with personal
    discounts is read, to give it its `posted_rate`.
    """
    keep = as_names(keep)
    if not (isinstance(source, pd.DataFrame) and is_sound(source)):
        return read_sales(source, keep=keep)
    if missing := [name for name in keep if name not in source and name != AUTO]:
        raise SalesError(
            f'The sales table has no column "{missing[0]}". If the file has it, pass '
            f"keep={keep!r} to read_sales."
        )
    if may_have_personal(source):
        with warnings.catch_warnings(action="ignore"):
            personal = "posted_rate" in read_sales(source)
        return read_sales(source, keep=keep) if personal else source
    return source


def is_sound(frame: pd.DataFrame) -> bool:
    """Whether a frame has the sales table's columns, with values that need no reading."""
    if not (len(frame) and frame.columns.is_unique and all(name in frame for name in COLUMNS)):
        return False
    product, dates = frame["product"], frame["date"]
    names = product.cat.categories if product.dtype == "category" else product
    if pd.api.types.infer_dtype(names, skipna=False) != "string":
        return False
    kinds = [c.kind if isinstance(c, np.dtype) else "?" for c in frame.dtypes[list(COLUMNS[1:])]]
    if (
        kinds[0] != "M"
        or set(kinds[1:]) - set("iuf")
        or (product.dtype != object and product.hasnans)
    ):
        return False
    price, rate, units = (frame[name].to_numpy() for name in COLUMNS[2:])
    ticks = dates.to_numpy().view(np.int64)
    day = int(np.timedelta64(1, "D") / np.timedelta64(1, dates.dt.unit))
    # Block by block, the later passes over a column find it in the processor's cache.
    first = last = int(ticks[0])
    for start in range(0, len(frame), 1 << 15):
        p, r, u, t = (column[start : start + (1 << 15)] for column in (price, rate, units, ticks))
        inside = p.min() > 0 and r.min() >= 0 and u.min() >= 0 and r.max() < 1
        if not (inside and p.max() < np.inf and u.max() < np.inf and (t // day * day == t).all()):
            return False
        first, last = min(first, int(t.min())), max(last, int(t.max()))
    if last - first > 366 * MAX_GAP_YEARS * day:
        check_span(dates.to_numpy(), lambda n: f"DataFrame, row {frame.index[n]}", None)
    return True


def as_names(names: Iterable[str] | None) -> list[str]:
    """None, one name or several, as a list without repeats."""
    return (
        [names] if isinstance(names, str) else list(dict.fromkeys(() if names is None else names))
    )


def _day(value: str | dt.date | None) -> pd.Timestamp | None:
    try:
        day = dt.date.fromisoformat(value) if isinstance(value, str) else value
        return None if day is None else pd.Timestamp(day.year, day.month, day.day)
    except (ValueError, AttributeError):
        raise SettingError(f"week_one is {value!r}, but must be a date like 2026-01-05.") from None


def _describe(sheets: list[Sheet]) -> Reading:
    headers: dict[str, dict[str, None]] = {}
    for sheet in sheets:
        for role, header in sheet.headers.items():
            if header in sheet.spare or role == "store" or role.startswith("unused"):
                continue
            role = role[5:] if role.startswith("keep:") else role.partition(":")[0]
            role = "status" if role == "progress" else role
            headers.setdefault(role, {})[header] = None
    return {
        "source": ", ".join(as_names(n for s in sheets for n in (s.name, *s.origins.values()))),
        "layout": ", ".join(dict.fromkeys(sheet.layout.name for sheet in sheets)),
        "columns": {role: ", ".join(names) for role, names in headers.items()},
    }
