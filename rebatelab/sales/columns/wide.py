"""A table with a column per week or month, to one with a row per product and period."""

import re
from collections.abc import Sequence
from typing import NoReturn

import pandas as pd

from rebatelab.sales.columns.layouts import Layout
from rebatelab.sales.columns.roles import DATES, NAMES, NUMERIC, key, keys
from rebatelab.sales.options import Options
from rebatelab.sales.sheet import Sheet
from rebatelab.sales.values.dates import is_month
from rebatelab.sales.values.text import tidy

WIDE = Layout("a column per period", shop=False)
ADVICE = (
    "A fit needs the units sold and the discount of each period. Export a row per product and "
    "period, with the columns product, date, units, price and discount."
)
_YEAR, _GAP = r"(?:19|20)\d\d", r"[-_/.,' ]{0,2}"
# By the header that the periods get in the new table; the first that fits counts.
PERIODS = (
    ("date", r"\d{1,4}[-_/.]\d\d?[-_/.]\d{2,4}(?:[ T]00:00:00)?|20\d{6}|^4\d{4}$"),
    ("date", rf"\d\d?{_GAP}(?P<month>[^\W\d_]{{3,}}){_GAP}(?:\d\d){{1,2}}"),
    ("date", rf"(?P<month>[^\W\d_]{{3,}}){_GAP}\d\d?[-, ]+{_YEAR}"),
    ("week", rf"(?:{_YEAR}{_GAP})?(?:week|wk|kw|w){_GAP}\d{{1,3}}(?:[-_/, ]+{_YEAR})?"),
    ("month", rf"{_YEAR}[-_/.]?(?:0[1-9]|1[0-2])|\d\d?[-/.]{_YEAR}"),
    ("month", rf"(?:{_YEAR}{_GAP})?(?P<month>[^\W\d_]{{3,}})(?:{_GAP}(?:\d\d){{1,2}})?"),
)
PATTERNS = [(unit, re.compile(rf"(?i)(?<![^\W_])(?:{form})(?![^\W_])")) for unit, form in PERIODS]
WEEK_OF = re.compile(r"(?i)\b(w/[ce]|week( (of|starting|end|ending|commencing|beginning))?)\b")
MEASURES = {name for role in NUMERIC & NAMES.keys() for name in keys(NAMES[role])}
IDENTITIES = {name for role in ("product", "name", "variant") for name in keys(NAMES[role])}
IDENTITIES |= {"store", "location", "storeid"}


def _period(header: str) -> tuple[str, str, str] | None:
    """The kind of period that a header names, that period, and the rest of the header."""
    for unit, pattern in PATTERNS:
        for found in pattern.finditer(header[:80]):
            if "month" not in pattern.groupindex or is_month(found["month"]):
                rest = header[: found.start()] + header[found.end() :]
                if unit == "date" and re.search(r"(?i)\b(w/e|week end(ing)?)\b", rest):
                    unit = "week ending"
                rest = WEEK_OF.sub("", rest)
                return unit, found[0].replace("_", "-"), rest.strip(" _-:.,/")
    return None


def is_wide(headers: Sequence[str]) -> bool:
    """Whether the periods run along the top, in a table that has no date and quantity columns."""
    present = set(map(key, headers))
    dated = any(present & set(keys(NAMES[role])) for role in DATES)
    if dated and present & set(keys(NAMES["units"])):
        return False
    periods = {found[1] for found in map(_period, headers) if found}
    # A first row of data, in a file without headers, may hold a few dates too.
    return len(periods) >= 2 and (bool(present & IDENTITIES) or len(periods) > len(headers) / 2)


def unpivot(sheets: Sequence[Sheet], options: Options) -> pd.DataFrame:
    """The tables as one, with a column per measure, indexed by where each row was."""
    parts = [_melt(sheet) for sheet in sheets]
    cells, first = pd.concat([cells for cells, _, _ in parts]), sheets[0]
    _, about, unit = parts[0]
    if cells["measure"].nunique() < 2:
        _explain(first, "but only one number for each product and period.")
    if "year" not in map(key, about) and not cells["period"].str.contains(r"\d").all():
        _explain(first, 'but the months have no year. Write them like "Jan 2026".')
    given = options.columns.get("product", ())
    known = IDENTITIES | {"year", *map(key, [given] if isinstance(given, str) else given)}
    shared = [each for each in about if all(each in others for _, others, _ in parts)]
    names = [each for each in shared if key(each) in known] or shared[:1]
    if not names:
        _explain(first, "but no column names the product.")
    cells[names] = cells[names].apply(tidy).fillna("")
    if (twice := cells.duplicated([*names, "period", "measure"])).any():
        _explain(first, f"but row {cells['row'][twice].iloc[0]} repeats a product's numbers.")
    table = cells.pivot(index=[*names, "period"], columns="measure", values="value")
    facts = cells.drop(columns=["measure", "value", "period"]).groupby(names).first()
    table = table.dropna(how="all").reset_index()
    table = table.join(facts.drop(columns=list(table.columns), errors="ignore"), on=names)
    table.index = table.pop("row").astype("str") + ', under "' + table["period"] + '"'
    return table.rename(columns={"period": unit})


def _melt(sheet: Sheet) -> tuple[pd.DataFrame, list[str], str]:
    """A row per cell, the headers of the columns that describe a row, and the kind of period."""
    periods = {role: found for role, name in sheet.headers.items() if (found := _period(name))}
    about = pd.DataFrame(
        {
            name or "product": sheet.cells[r]
            for r, name in sheet.headers.items()
            if r not in periods
        },
        sheet.cells.index,
    )
    # A row's total over all periods is no fact of any one of them.
    about = about[[each for each in about if not re.search("total|sum$|average|avg", key(each))]]
    labels = {name: tidy(column) for name, column in about.items()}
    measure = next((name for name, each in labels.items() if _are_measures(each)), None)
    of_row: pd.Series | str = _named_measure(sheet.name)
    if measure is not None:
        of_row, about = labels[measure], about.drop(columns=measure)
        if len(about.columns):  # a pivot table names a product on the first of its rows only
            block = about.iloc[:, 0].notna().cumsum()
            about = about.groupby(block).ffill()
    cells = pd.concat(
        about.astype(object).assign(
            row=about.index,
            period=period,
            measure=rest if rest and measure is None else of_row,
            value=sheet.cells[role].astype(object),
        )
        for role, (_, period, rest) in periods.items()
    )
    cells = cells[cells["measure"].notna() & (cells["value"].notna())]
    return cells.reset_index(drop=True), list(about.columns), next(iter(periods.values()))[0]


def _are_measures(labels: pd.Series) -> bool:
    return bool(labels.dropna().map(key).isin(MEASURES).mean() >= 0.5)


def _named_measure(name: str) -> str:
    """What a table holds by the name of its sheet or file, such as "weekly_units.csv"."""
    title = name.rpartition(', sheet "')[2].removesuffix('"')
    parts = re.findall(r"[^\W\d_]+|%", re.sub(r"\.\w+$", "", title))
    for length in range(len(parts), 0, -1):
        for start in range(len(parts) - length + 1):
            phrase = " ".join(parts[start : start + length])
            for form in (phrase, phrase.removesuffix("s")):
                if key(form) in MEASURES:
                    return form
    return title


def _explain(sheet: Sheet, problem: str) -> NoReturn:
    units = [found[0] for found in map(_period, sheet.headers.values()) if found]
    unit = "week or day" if units[0] in ("date", "week ending") else units[0]
    sheet.fail(f"this table has a column per {unit}, {problem} {ADVICE}")
