"""Files and frames to the sales table: a row per product and period."""

import datetime as dt
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from rebatelab.errors import SalesError, SettingError, choice
from rebatelab.sales.cells import check_currency, text
from rebatelab.sales.dates import MAX_GAP_YEARS, check_span, order_shown
from rebatelab.sales.files import load
from rebatelab.sales.layouts import LAYOUTS, NAMES, Search
from rebatelab.sales.lines import keep_sales, read_lines
from rebatelab.sales.money import KINDS
from rebatelab.sales.periods import PERIODS, combine, complete_prices
from rebatelab.sales.sheet import Notes, Options, Sheet, mapping
from rebatelab.sales.writing import PathLike

Source: TypeAlias = PathLike | pd.DataFrame | Sequence[PathLike | pd.DataFrame]
COLUMNS = ("product", "date", "price", "rate", "units")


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
) -> pd.DataFrame:
    """The sales table from a file, several files or a DataFrame. See docs/input-files.md.

    It has `product`, `date`, `price` (per unit, before the rebate), `rate` and `units`, then
    `category` and `cost` if known. `attrs["reading"]` says how the file was read.

    columns: role -> header, where the headers do not say. A product may have several.
    keep: further columns to carry along.
    period: combine into "day", "week" or "month". By default dates stay as written.
    discount: "fraction", "percent", "per-unit", "per-line" or "per-order".
    infer_price: infer the regular price in a file that has only the price paid.
    day_first: whether 03/04/2026 is 3 April.
    week_one: the day on which week number 1 starts.
    decimal, encoding, sheet: the decimal mark, a text file's encoding, a workbook's sheet.
    """
    keep = as_names(keep)
    kept = [name for name in keep if name not in (*COLUMNS, "category", "cost")]
    for name, value, allowed in (("period", period, PERIODS), ("discount", discount, KINDS)):
        if value is not None:
            choice(name, value, allowed)
    if day_first not in (None, True, False):
        raise SettingError(f"day_first is {day_first!r}, but must be True or False.")
    options = Options(
        columns or {},
        kept,
        discount,
        infer_price,
        day_first,
        _day(week_one),
        decimal,
        encoding,
        sheet,
    )
    notes = Notes()
    sheets = load_all(source, Search(options, notes, NAMES, LAYOUTS, enough=4))
    for each in sheets:
        keep_sales(each)
    elsewhere = set().union(*map(order_shown, sheets)) if len(sheets) > 1 else set()
    parts = [(each, read_lines(each, options, elsewhere)) for each in sheets if len(each.cells)]
    check_currency(sheets)
    lines = _join([(each, part) for each, part in parts if len(part)], sheets, notes)
    about = _describe(sheets)
    del sheets, parts, each  # their cells take as much memory as the table

    table = combine(complete_prices(lines, notes), period, options.week_one, notes)
    if missing := [name for name in keep if name not in table]:
        raise SalesError(f"{about['source']} has no {missing[0]}. Pass {mapping(missing[0])}.")
    earlier = source.attrs.get("reading") if isinstance(source, pd.DataFrame) else None
    if isinstance(earlier, dict) and about["layout"] == LAYOUTS[0].name:
        about |= earlier
    table.attrs["reading"] = about | {"notes": notes.issue()}
    return table


def as_sales(source: Source, keep: Iterable[str] = ()) -> pd.DataFrame:
    """`source` itself if it is a sound sales table, and otherwise `read_sales` of it.

    A sound table may still be unsorted, or repeat a product and date.
    """
    keep = as_names(keep)
    if not (isinstance(source, pd.DataFrame) and _sound(source)):
        return read_sales(source, keep=keep)
    if missing := [name for name in keep if name not in source]:
        raise SalesError(
            f'The sales table has no column "{missing[0]}". If the file has it, pass '
            f"keep={keep!r} to read_sales."
        )
    return source


def _sound(frame: pd.DataFrame) -> bool:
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


def load_all(source: Any, search: Search) -> list[Sheet]:
    if search.options.decimal is not None:
        choice("decimal", search.options.decimal, ".,")
    if not isinstance(search.options.columns, Mapping):
        raise SettingError('columns must map roles to headers, as in {"units": "Qty"}.')
    sources = list(source) if isinstance(source, list | tuple) else [source]
    paths = [os.path.realpath(each) for each in sources if isinstance(each, str | os.PathLike)]
    if not sources:
        raise SalesError("The list of files is empty. Name at least one.")
    if twice := [path for path in paths if paths.count(path) > 1]:
        raise SalesError(f"{os.path.basename(twice[0])} is given twice. Name each file once.")
    return [load(each, search) for each in sources]


def _describe(sheets: list[Sheet]) -> dict[str, Any]:
    headers: dict[str, dict[str, None]] = {}
    for sheet in sheets:
        for role, header in sheet.headers.items():
            role = role[5:] if role.startswith("keep:") else role.partition(":")[0]
            if role == "price" and "regular" in sheet.headers:
                role = "paid"
            headers.setdefault("price" if role == "regular" else role, {})[header] = None
    return {
        "source": ", ".join(sheet.name for sheet in sheets),
        "layout": ", ".join(dict.fromkeys(sheet.layout.name for sheet in sheets)),
        "columns": {role: ", ".join(names) for role, names in headers.items()},
    }


def _join(
    parts: list[tuple[Sheet, pd.DataFrame]], sheets: list[Sheet], notes: Notes
) -> pd.DataFrame:
    """All files' lines in one frame."""
    if not parts:
        why = " ".join(notes.sentences()) or "There is nothing below the header."
        raise SalesError(f"{', '.join(each.name for each in sheets)}: no sales to read. {why}")
    for empty in (each for each in sheets if not len(each.cells)):
        notes.add(f"{empty.name} has no sales.")
    lines = pd.concat([part for _, part in parts])
    starts = np.cumsum([0, *(len(part) for _, part in parts)])
    rows = lines.index

    def place(line: int) -> str:
        return f"{parts[np.searchsorted(starts, line, 'right') - 1][0].name}, row {rows[line]}"

    lines = lines.reset_index(drop=True)
    check_span(lines["date"].to_numpy(), place, None if all(s.typed for s in sheets) else notes)
    if len(parts) == 1:
        return lines
    lines = lines.assign(**{n: text(c) for n, c in lines.items() if c.dtype.kind not in "fM"})
    file = pd.Series(np.repeat(np.arange(len(parts)), np.diff(starts)))
    keys = [lines["product"], lines["date"]]
    # Only a shop's own order numbers are sure to mean the same order in two files.
    by_order = all(each.layout.shop and "order" in each for each, _ in parts)
    if by_order:
        keys.append(
            pd.concat([s.cells["order"].astype("str") for s, _ in parts], ignore_index=True)
        )
    again = (file > file.groupby(keys).transform("min")).to_numpy()
    if again.any():
        sentence = "Left out {} of orders that an earlier file has too."
        if not by_order:
            sentence = (
                "Added up {} whose product and date an earlier file has too. Do they overlap?"
            )
        notes.add(sentence, int(again.sum()), place(int(again.argmax())))
    return lines[~again] if by_order else lines
