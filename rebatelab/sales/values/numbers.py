"""Cells to numbers, with either decimal mark and any sign of a currency."""

import math
import re
import unicodedata
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa

from rebatelab.arrays import Floats
from rebatelab.errors import SalesError, option
from rebatelab.sales.columns.roles import CURRENCIES
from rebatelab.sales.notes import Notes
from rebatelab.sales.sheet import Sheet
from rebatelab.sales.values.text import EMPTY, PADDING, distinct, tidy

COUNTS = {"pc", "pcs", "piece", "pieces", "unit", "units", "item", "items", "ea", "x", "stk", "kg"}
NUMBER = re.compile(r"(\D*?)([.,]?\d(?:[\d.,' ]*\d)?)(e[+-]?\d{1,3})?(\D*)")
GROUPED = r"(\d*|[1-9]\d{0,2}(?:[T' ]\d{2,3})*[T' ]\d{3})(?:[D](\d+))?"
STYLES = {
    ".": re.compile(GROUPED.replace("T", ",").replace("D", ".")),
    ",": re.compile(GROUPED.replace("T", ".").replace("D", ",")),
}
HUGE = 1e100  # products of larger amounts could overflow


def _number(cell: str) -> tuple[float, float, str | None]:
    """A cell's value with a decimal point and with a decimal comma, and its unit.

    A reading that is impossible is infinite. An empty cell is NaN.
    """
    cell = unicodedata.normalize("NFKC", cell).strip(PADDING).lower()
    if re.fullmatch(EMPTY, cell):
        return math.nan, math.nan, None
    cell = re.sub("[−–]", "-", cell).replace("’", "'")
    if cell.replace("-", "", 1).strip() in CURRENCIES and "-" in cell:  # an accountant's zero
        return 0.0, 0.0, None
    cell = re.sub(r"(?<=\d)[.,]-+|(?<=[a-z]{2})\.", "", cell)  # "12,-" and "Rs.12"
    if len(cell) > 60 or not (found := NUMBER.fullmatch(cell)):
        return math.inf, math.inf, None
    before, digits, exponent, after = found.groups()
    sign = -1 if "-" in before + after or ("(" in before and ")" in after) else 1
    unit = re.sub(r"[\s()+'-]|\.$|off$", "", before + after)
    if unit[:1] in "$€£¥" and unit[1:] in CURRENCIES:  # "$12 USD"
        unit = unit[1:]
    readings = []
    for mark, style in STYLES.items():
        parts = style.fullmatch(re.sub("[.,]", mark, digits) if exponent else digits)
        whole = re.sub(r"\D", "", parts[1]) if parts else ""
        readings.append(
            sign * float(f"0{whole}.{parts[2] or 0}{exponent or ''}") if parts else math.inf
        )
    return readings[0], readings[1], unit


@dataclass
class Readings:
    """A column read with either decimal mark."""

    values: dict[str, Floats]
    units: pd.Series | None = None

    def shown(self) -> set[str]:
        """The marks that some cell cannot do without."""
        if self.units is None:
            return set(self.values) if len(self.values) == 1 else set()
        point, comma = np.isinf(self.values["."]), np.isinf(self.values[","])
        return {mark for mark, only in ((".", comma & ~point), (",", point & ~comma)) if only.any()}


def readings(column: pd.Series, decimal: str | None) -> Readings:
    if column.dtype.kind in "iufb":
        values = column.to_numpy(float, na_value=np.nan)
        return Readings({".": values, ",": values})
    sample = column.iloc[:: len(column) // 50 + 1].dropna()
    if decimal != "," and any(_number(str(cell))[1] == math.inf for cell in sample):
        # Plain numbers that show their decimal point need no closer look.
        with suppress(pa.ArrowException):
            return Readings(
                {".": pa.array(column).cast(pa.float64()).to_numpy(zero_copy_only=False)}
            )
    codes, cells = distinct(column)
    if cells.dtype == "str" and cells.str.fullmatch(r"[0-9]{1,15}").all():
        values = np.append(cells.astype(float), np.nan).take(codes)
        return Readings({".": values, ",": values})
    point, comma, units = zip(*(_number(str(cell)) for cell in [*cells, ""]), strict=True)
    unit = pd.Series(pd.Categorical(units)[codes])
    return Readings({".": np.array(point)[codes], ",": np.array(comma)[codes]}, unit)


def read_numbers(sheet: Sheet, roles: Iterable[str], decimal: str | None) -> None:
    """Turn columns into floats. The decimal mark is a column's own, or else the file's."""
    columns = {role: readings(sheet.cells[role], decimal) for role in roles if role in sheet}
    marks = {role: column.shown() for role, column in columns.items()}
    shared = set().union(*marks.values())
    for role, column in columns.items():
        mark = decimal or _decimal_mark(sheet, role, column, marks[role] or shared)
        values = column.values[mark]
        bad = (values > HUGE) | (values < -HUGE)
        if column.units is not None:
            sheet.refuse(
                np.isinf(values) & np.isfinite(column.values["," if mark == "." else "."]),
                role,
                f'does not have "{mark}" as its decimal mark. Write the whole column one way.',
            )
            units = set(column.units.dropna().unique()) - {""}
            allowed = COUNTS if role in ("units", "stock", "in_stock") else CURRENCIES.keys()
            if re.search("rate|percent|discount|keep|uplift|chance", role):
                allowed = allowed | {"%"}
            bad = bad | column.units.isin(units - allowed).to_numpy()
            if "%" in units & allowed:
                bare = (column.units != "%").to_numpy() & (np.abs(values) > 0) & ~bad
                sheet.refuse(bare, role, "has no % sign, but others have. Write them all one way.")
            sheet.units[role] = sheet.units.get(role, set()) | units
        sheet.refuse(bad, role, "is not a number. Correct it, or leave it empty.")
        if sheet.cells[role].dtype != float:
            sheet.cells[role] = values


def read_if_numbers(sheet: Sheet, role: str, decimal: str | None) -> None:
    """Read a column that the table can do without. If it is not numbers, it goes unused."""
    if role in sheet:
        try:
            read_numbers(sheet, [role], decimal)
        except SalesError:
            sheet.set_aside(role)


def numbers_in(sheet: Sheet, role: str, decimal: str | None) -> Floats | None:
    """A column under an unknown header as numbers, if it is any. The sheet stays as it is."""
    column = sheet.cells[role]
    try:
        for cells in (column.iloc[:: len(column) // 50 + 1], column):  # text shows in a few cells
            copy = replace(sheet, cells=cells.to_frame("discount"), notes=Notes())
            copy.headers, copy.units = {"discount": ""}, {}
            read_numbers(copy, ["discount"], decimal)
    except SalesError:
        return None
    sheet.units[role] |= copy.units.get("discount", set())
    return None if column.dtype.kind == "b" else copy["discount"]


def _decimal_mark(sheet: Sheet, role: str, column: Readings, shown: set[str]) -> str:
    if len(column.values) == 1 or column.units is None:
        return "."
    if len(shown) == 1:
        return next(iter(shown))
    point, comma = column.values["."], column.values[","]
    if np.isinf(point).sum() != np.isinf(comma).sum() or np.isinf(point).any():
        return "," if np.isinf(point).sum() > np.isinf(comma).sum() else "."
    doubt = np.isfinite(point) & (point != comma)
    if doubt.any() and not column.units.isin(["$", "£", "¥", "円"]).any():
        if not sheet.decimal or shown:
            either = f"{point[doubt][0]:g} or {comma[doubt][0]:g}"
            how = f"Pass {option('decimal', '.')} or {option('decimal', ',')} to say which."
            sheet.refuse(doubt, role, f"could be {either}, and no other row settles it. {how}")
        grouped = doubt & (np.abs(point) > np.abs(comma))
        how = option("decimal", ",")
        sheet.doubt(grouped, f"Read a comma as thousands in {{}}. Pass {how} if it is not.")
    return "."


def check_currency(sheets: Iterable[Sheet]) -> None:
    """Refuse amounts that cannot all be in one currency."""
    seen: dict[str, str] = {}
    for sheet in sheets:
        for role, units in sheet.units.items():
            if role == "currency":
                codes = tidy(pd.Series(sheet.cells[role].unique())).dropna().str.normalize("NFKC")
                units = set(
                    codes[~codes.str.fullmatch(EMPTY, case=False)].str.lower().str.strip(".")
                )
                units = {unit if unit in CURRENCIES else unit[:3] for unit in units}
            if role in sheet.headers and not role.startswith(("keep:", "unused:")):
                for unit in sorted(units if role == "currency" else units & CURRENCIES.keys()):
                    seen.setdefault(unit, f'{sheet.name}, column "{sheet.headers[role]}"')
    if seen and not set.intersection(*(CURRENCIES.get(unit, {unit}) for unit in seen)):
        places = [f"{unit.upper()} ({place})" for unit, place in list(seen.items())[:5]]
        raise SalesError(
            f"The amounts are in more than one currency: {' and '.join(places)}. "
            "Convert them to one, or plan each currency on its own."
        )
