"""All the files that were given, to one frame of lines."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from rebatelab.errors import SalesError, SettingError, choice
from rebatelab.sales.columns.joins import join
from rebatelab.sales.columns.layouts import LAYOUTS
from rebatelab.sales.columns.roles import NAMES
from rebatelab.sales.columns.sales_search import SalesSearch
from rebatelab.sales.columns.search import Search
from rebatelab.sales.columns.wide import WIDE
from rebatelab.sales.containers.opening import from_wide, load
from rebatelab.sales.notes import Notes
from rebatelab.sales.options import Options
from rebatelab.sales.posted.cuts import with_compare_at
from rebatelab.sales.rows.goods import only_goods
from rebatelab.sales.rows.lines import keep_sales, read_lines
from rebatelab.sales.rows.periods import complete_prices
from rebatelab.sales.rows.slips import without_odd_prices, without_slips
from rebatelab.sales.rows.variants import split_variants
from rebatelab.sales.sheet import Sheet
from rebatelab.sales.values.dates import order_shown
from rebatelab.sales.values.numbers import check_currency
from rebatelab.sales.values.spans import check_span
from rebatelab.sales.values.text import text
from rebatelab.sales.writing import PathLike

Source: TypeAlias = PathLike | pd.DataFrame | Sequence[PathLike | pd.DataFrame]


def read_files(source: Source, options: Options, notes: Notes) -> tuple[pd.DataFrame, list[Sheet]]:
    """The lines of all files in one frame, and the sheets that they came from."""
    sheets = _load_sales(source, options, notes)
    for each in sheets:
        keep_sales(each, options)
    split_variants(sheets)
    elsewhere = set().union(*map(order_shown, sheets)) if len(sheets) > 1 else set()
    parts = [(each, read_lines(each, options, elsewhere)) for each in sheets if len(each.cells)]
    check_currency(sheets)
    lines, place = _stack([(each, part) for each, part in parts if len(part)], sheets, notes)
    lines = lines if options.keep_non_goods else only_goods(lines, notes)
    lines = without_slips(with_compare_at(lines, notes), place, notes)
    typed = all(each.typed for each in sheets)
    check_span(lines["date"].to_numpy(), lambda n: place(lines.index[n]), None if typed else notes)
    lines = without_odd_prices(lines, options.infer_price, place, notes)
    return complete_prices(lines, notes), sheets


def _load_sales(source: Source, options: Options, notes: Notes) -> list[Sheet]:
    """A sheet for each table of lines, with all the columns that a sale needs."""
    several = isinstance(source, list | tuple) and len(source) > 1
    search = SalesSearch(options, notes, NAMES, LAYOUTS, enough=4, partial=several)
    sheets = load_all(source, search)
    if wide := [each for each in sheets if each.layout is WIDE]:
        sheets = [from_wide(wide, search), *(each for each in sheets if each.layout is not WIDE)]
    sheets = join(sheets)
    for each in sheets:
        search.check_given(each)
        search.check(each, each.listed)
    return sheets


def load_all(source: Any, search: Search) -> list[Sheet]:
    if search.options.decimal is not None:
        choice("decimal", search.options.decimal, ".,")
    if not isinstance(search.options.columns, Mapping):
        raise SettingError('columns must map roles to headers, as in {"units": "Qty"}.')
    if not isinstance(search.options.leave_out, Mapping):
        raise SettingError('leave_out must map headers to values, as in {"Status": "Draft"}.')
    sources = list(source) if isinstance(source, list | tuple) else [source]
    paths = [os.path.realpath(each) for each in sources if isinstance(each, str | os.PathLike)]
    if not sources:
        raise SalesError("The list of files is empty. Name at least one.")
    if twice := [path for path in paths if paths.count(path) > 1]:
        raise SalesError(f"{os.path.basename(twice[0])} is given twice. Name each file once.")
    return [sheet for each in sources for sheet in load(each, search)]


def _stack(
    parts: list[tuple[Sheet, pd.DataFrame]], sheets: list[Sheet], notes: Notes
) -> tuple[pd.DataFrame, Callable[[int], str]]:
    """All files' lines in one frame, and a way to say where a line came from."""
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
    if len(parts) == 1:
        return lines, place
    lines = lines.assign(**{n: text(c) for n, c in lines.items() if c.dtype.kind not in "fM"})
    if "posted_rate" in lines:
        lines["posted_rate"] = lines["posted_rate"].fillna(lines["rate"])
    file = pd.Series(np.repeat(np.arange(len(parts)), np.diff(starts)))
    if "order" in lines:  # each file numbers its orders from 0
        lines["order"] = lines["order"] * len(parts) + file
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
        say = notes.add if by_order else notes.doubt
        say(sentence, int(again.sum()), place(int(again.argmax())))
    return lines[~again] if by_order else lines, place
