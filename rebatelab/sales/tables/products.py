"""The table of facts about each product: price, cost, stock, limits on its rate, or a rate."""

import difflib
import math
from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from rebatelab.errors import Note, SalesError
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
    "price": f"regular price, list price, {NAMES['price']}, variant price",
    "cost": NAMES["cost"],
    "stock": """stock, in stock, stock on hand, stock level, stock quantity, stock qty, on hand,
        units in stock, inventory, inventory quantity, qty on hand, quantity on hand, available,
        available (not editable), on hand (current), variant inventory qty, quantity available""",
    "min_rate": _rates("min", "minimum"),
    "max_rate": _rates("max", "maximum"),
    "rate": _rates("", "proposed"),
}
LINKS = {
    "replaces": "replaces, old sku, previous sku, former sku, predecessor",
    "replaced_by": "replaced by, new sku, successor, superseded by",
}
ROLES = {role: NAMES[role] for role in ("product", "name", "currency")} | FACTS | LINKS
ROLES |= {"location": "location, warehouse", "handle": "handle"}
SALES_HEADERS = {name for names in NAMES.values() for name in keys(names)}


class ProductSearch(Search):
    def add_further(self, sheet: Sheet, headers: Sequence[str], found: dict[str, int]) -> None:
        """Shopify's short inventory export ends in a column of stock for each location."""
        present = list(map(key, headers))
        if {"handle", "hscode", "coo"} <= set(present) and not found.keys() & {"stock", "location"}:
            places = range(present.index("coo") + 1, len(headers))
            found |= {f"stock:{n}".removesuffix(":0"): place for n, place in enumerate(places)}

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
        if not sheet.headers.keys() & {*FACTS, *LINKS}:
            self.lacks(sheet, headers, list(FACTS))
        others = [each[:40] for each in others if key(each) not in keys(NAMES["category"])]
        if others and not is_plan and "handle" not in sheet.headers:  # Shopify's own are known
            text = f"{sheet.name}: ignored the columns {', '.join(others[:20])}."
            sheet.notes.add(Note(f"{text} It can have: {', '.join([*FACTS, *LINKS])}.", math.inf))

    def naming(self, role: str) -> str:
        return f'Rename the column that holds it, as in "{role}".'


def read_products(
    source: Source,
    *,
    columns: Mapping[str, str | Sequence[str]] | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> pd.DataFrame:
    """Any of `price`, `cost`, `stock`, `min_rate`, `max_rate` and `rate`, indexed by product.

    A column `replaced_by` has today's SKU for each old one. NaN means that a value is not given.
    The keywords are those of `read_sales`.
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
    return _linked(table, sheets[0]) if table.columns.isin(list(LINKS)).any() else table


def _linked(table: pd.DataFrame, sheet: Sheet) -> pd.DataFrame:
    """The table with `replaced_by` alone, followed through to the SKU that is sold today."""
    links = table.reindex(columns=list(LINKS)).astype("str")
    pairs = [*links["replaced_by"].dropna().items()]
    for new, olds in links["replaces"].dropna().items():
        pairs += [(old.strip(), new) for old in olds.split(";")]
    successor: dict[Hashable, Hashable] = {}
    for old, new in pairs:
        if old != new and successor.setdefault(old, new) != new:
            sheet.fail(f'"{old}" is replaced by both "{successor[old]}" and "{new}". Keep one.')
    for old in successor:
        for _ in successor:
            if successor[old] not in successor:
                break
            successor[old] = successor[successor[old]]
        else:
            sheet.fail(f'the SKUs that replace "{old}" lead in a circle. Correct one of them.')
    latest = pd.Series(successor, dtype="str", name="replaced_by")
    table = table.drop(columns=list(LINKS), errors="ignore")
    return pd.concat([table, latest], axis=1).rename_axis("product")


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
    if "handle" in sheet:
        _from_shopify(sheet)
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
    read_numbers(sheet, [*facts, *sheet.roles("stock")[1:]], decimal)
    if "stock" in sheet:
        stock = sheet.cells[sheet.roles("stock")]
        if "handle" in sheet:  # Shopify counts what was oversold as below 0
            stock = stock.clip(lower=0)
        sheet.cells["stock"] = stock.sum(axis=1, min_count=1)
    if not sheet.typed and sheet.cells["product"].iloc[-1:].str.fullmatch(TOTAL, case=False).any():
        last, rest = sheet.cells[facts].iloc[-1], sheet.cells[facts].iloc[:-1]
        if last.isna().all() or np.isclose(last, rest.sum())[last != 0].any():
            sheet.drop(np.arange(len(rest) + 1) == len(rest), "of totals")

    _check_limits(sheet, facts)
    links = {role: tidy(sheet.cells[role]) for role in LINKS if role in sheet}
    table = sheet.cells[["product", *facts]].assign(**links).set_index("product")
    if "location" not in sheet and "handle" not in sheet:
        return table
    by_product = table.groupby("product", sort=False)  # a row for each location
    summed = {"stock": by_product["stock"].sum(min_count=1)} if "stock" in sheet else {}
    return by_product.first().assign(**summed)


def _check_limits(sheet: Sheet, facts: list[str]) -> None:
    """Refuse a value that is out of range, and make each rate a fraction."""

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


def _from_shopify(sheet: Sheet) -> None:
    """Leave out the rows that only hold an image, and read "not stocked" as no entry."""
    for role in sheet.roles("stock"):
        cells = tidy(sheet.cells[role])
        sheet.cells[role] = cells.mask(cells.str.lower() == "not stocked")
    facts = [tidy(sheet.cells[role]) for role in sheet.cells if role.partition(":")[0] in FACTS]
    sheet.drop(pd.concat([tidy(sheet.cells["product"]), *facts], axis=1).isna().all(axis=1), None)


def respelled(names: pd.Index, known: pd.Index) -> pd.Index:
    """Products as `known` spells them, where a spreadsheet has dropped their leading zeros."""
    padded = known[known.str.fullmatch(r"0\d+")]
    padded = padded[~padded.str.lstrip("0").duplicated(keep=False)]
    spelling = dict(zip(padded.str.lstrip("0"), padded, strict=True))
    lost = {name: spelling[name] for name in names.difference(known) if name in spelling}
    return names.map(lambda name: name if lost.get(name, name) in names else lost[name])
