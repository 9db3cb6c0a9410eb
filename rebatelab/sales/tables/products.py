"""The table of facts about each product: price, cost, stock, limits on its rate, or a rate."""

import difflib
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from rebatelab.errors import SalesError
from rebatelab.sales.columns.roles import NAMES, key, keys
from rebatelab.sales.columns.search import Search
from rebatelab.sales.notes import Notes
from rebatelab.sales.options import Options
from rebatelab.sales.rows.lines import TOTAL, drop_rows_without_data, name_products
from rebatelab.sales.sheet import Sheet
from rebatelab.sales.sources import Source, load_all
from rebatelab.sales.values.numbers import check_currency, read_numbers
from rebatelab.sales.values.text import tidy
from rebatelab.sales.writing import FORMULA


def _rates(*prefixes: str) -> str:
    nouns = ("rate", "rebate rate", "discount rate", "rebate", "discount")
    return ",".join(
        f"{start} {noun} {end}" for end in ("", "%") for start in prefixes for noun in nouns
    )


FACTS = {
    "price": f"regular price, list price, {NAMES['price']}",
    "cost": NAMES["cost"],
    "stock": """stock, in stock, stock on hand, stock level, stock quantity, stock qty, on hand,
        units in stock, inventory, inventory quantity, qty on hand, quantity on hand, available""",
    "min_rate": _rates("min", "minimum"),
    "max_rate": _rates("max", "maximum"),
    "rate": _rates("", "proposed"),
}
ROLES = {role: NAMES[role] for role in ("product", "name", "currency")} | FACTS
SALES_HEADERS = {name for names in NAMES.values() for name in keys(names)}


class ProductSearch(Search):
    def check(self, sheet: Sheet, headers: Sequence[str]) -> None:
        """A limit under a misspelt header must not be passed over."""
        if "product" not in sheet.headers:
            self.lacks(sheet, headers, ["product"])
        others = [each for each in headers if each and each not in sheet.headers.values()]
        is_plan = {"rate", "spend"} <= set(map(key, headers))
        absent = {n: role for role in FACTS if role not in sheet.headers for n in keys(FACTS[role])}
        for header in [] if is_plan else others:
            close = difflib.get_close_matches(key(header), absent, 1, 0.75)
            if close and key(header) not in SALES_HEADERS:
                role = absent[close[0]]
                if difflib.SequenceMatcher(None, key(header), key(role)).ratio() >= 0.75:
                    sheet.fail(
                        f'is the column "{header}" meant to be "{role}"? Rename or remove it.'
                    )
        if not sheet.headers.keys() & FACTS:
            self.lacks(sheet, headers, list(FACTS))
        others = [each[:40] for each in others if key(each) not in keys(NAMES["category"])]
        if others and not is_plan:
            sheet.notes.add(f"{sheet.name}: ignored the columns {', '.join(others[:20])}.")


def read_products(
    source: Source,
    *,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Any of `price`, `cost`, `stock`, `min_rate`, `max_rate` and `rate`, indexed by product.

    NaN means that a value is not given. The keywords are those of `read_sales`.
    """
    columns, notes = dict(columns or {}), Notes()
    if isinstance(source, pd.DataFrame) and "product" not in columns and _indexed(source):
        source, columns["product"] = source.rename_axis("product"), "product"
    options = Options(columns, decimal=decimal, encoding=encoding, sheet=sheet)
    sheets = load_all(source, ProductSearch(options, notes, ROLES))
    table = pd.concat([_facts(each, decimal) for each in sheets])
    check_currency(sheets)
    if not table.index.is_unique:
        raise SalesError(
            f"{', '.join(each.name for each in sheets)}: the product "
            f'"{table.index[table.index.duplicated()][0]}" is listed more than once. Keep one row.'
        )
    notes.issue()
    return table


def _indexed(frame: pd.DataFrame) -> bool:
    """Whether the index holds the products, and not just row numbers."""
    index, headers = frame.index, {key(str(header)) for header in frame.columns}
    if index.nlevels > 1 or "product" in headers:
        return False
    if index.name is None and index.dtype.kind == "i":
        named = headers & {*keys(NAMES["product"]), *keys(NAMES["name"])}
        return not (named or index.equals(pd.RangeIndex(len(index))))
    return index.name == "product" or not headers & set(keys(NAMES["product"]))


def _facts(sheet: Sheet, decimal: str | None) -> pd.DataFrame:
    if "name" in sheet or "product:1" in sheet:
        name_products(sheet)
    sheet.cells["product"] = tidy(sheet.cells["product"])
    drop_rows_without_data(sheet)
    if sheet.delimited:
        products = sheet.cells["product"].str.replace(f"^'{FORMULA}", r"\1", regex=True)
        sheet.cells["product"] = products
    if not (sheet.typed or sheet.cells["product"].notna().any()):
        sheet.fail("there are no products below the header.")
    sheet.drop(sheet.cells["product"].isna(), "with no product")
    facts = [role for role in FACTS if role in sheet]
    read_numbers(sheet, facts, decimal)
    if not sheet.typed and sheet.cells["product"].iloc[-1:].str.fullmatch(TOTAL, case=False).any():
        last, rest = sheet.cells[facts].iloc[-1], sheet.cells[facts].iloc[:-1]
        if last.isna().all() or np.isclose(last, rest.sum())[last != 0].any():
            sheet.drop(np.arange(len(rest) + 1) == len(rest), "of totals")

    def refuse(rows: np.ndarray, role: str, problem: str) -> None:
        if rows.any():
            product = sheet.cells["product"].iloc[int(rows.argmax())]
            sheet.refuse(rows, role, f'for the product "{product}" {problem}')

    for role in facts:
        values = sheet[role]
        if not role.endswith("rate"):
            low = values <= 0 if role == "price" else values < 0
            refuse(low, role, f"must be {'above' if role == 'price' else 'at least'} 0, or empty.")
            continue
        signed, units = "%" in sheet.units[role], sheet.units[role] - {"%"}
        if signed or "%" in key(sheet.headers[role]):
            if not (signed or (values > 1).any()):
                refuse(values % 1 > 0, role, "could be a fraction or a percentage. Add a % sign.")
            values = (values / 100).round(14)
        high = values > 1 if role == "max_rate" else values >= 1
        wrong = high | (values < 0) | ((values > 0) & bool(units))
        refuse(wrong, role, "is not a rate. Write a fraction from 0 to below 1, like 0.1, or 10%.")
        sheet.cells[role] = values
    if "min_rate" in sheet and "max_rate" in sheet:
        refuse(sheet["min_rate"] > sheet["max_rate"], "min_rate", "is above its max_rate.")
    return sheet.cells.set_index("product")[facts]
