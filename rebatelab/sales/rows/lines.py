"""A sheet's rows to lines of sales: which rows count, and the rule for each kind that does not."""

import re

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, Mask, ratio
from rebatelab.sales.amounts.ledger import PER_LINE, exact
from rebatelab.sales.amounts.reconcile import price_and_rate
from rebatelab.sales.amounts.sheets import (
    TIP,
    find_order,
    from_own_lines,
    read_cost,
    set_aside_flag,
)
from rebatelab.sales.columns.roles import AIDS, CURRENCIES, DATES, MONEY, NUMERIC, SKU, key
from rebatelab.sales.columns.spare import kept, read_stock
from rebatelab.sales.columns.unused import find_idle
from rebatelab.sales.options import Options, leaving_out, mapping
from rebatelab.sales.rows.periods import nearest
from rebatelab.sales.rows.statuses import RETURNS, drop_unsold, show_unknown, status_roles
from rebatelab.sales.sheet import Sheet
from rebatelab.sales.values.clock import move_to_zone, offer_zone, read_clock
from rebatelab.sales.values.dates import date_role, read_dates, without_times
from rebatelab.sales.values.numbers import COUNTS, read_if_numbers, read_numbers
from rebatelab.sales.values.text import EMPTY, matches, spelled, text, tidy

TOTAL = r"\W*((grand|sub|report)\W?)?(totals?|sum|summe|gesamt|gesamtsumme|totale|totaal|合計)\W*"
# To lose this share of the rows stops the read. Side orders at a price of 0 may be as many again.
LARGE_PART = 0.25
# What is known of a line, but not of a product's day, and so stays out of the sales table.
LINE_ONLY = (
    "order",
    "code",
    "customer",
    "markdown",
    "kind",
    "name",
    "variant",
    "item",
    "parent",
    "store",
)
EMPTIES = "with an empty product, date, quantity or price"


def drop_rows_without_data(sheet: Sheet) -> None:
    """Leave out what surrounds a table in a file: blank rows, a row of units, repeated headers."""
    cells = sheet.cells
    if cells["product"].hasnans:
        rest = cells[cells["product"].isna()]
        blank = pd.concat([tidy(column).isna() for _, column in rest.items()], axis=1).all(axis=1)
        sheet.drop(cells.index.isin(rest.index[blank]), None)
    if sheet.typed or not len(sheet.cells):
        return
    top = {r: str(v) for r, v in sheet.cells.iloc[0].dropna().items() if r in {*NUMERIC, *DATES}}
    units = {role: cell.strip("()[] ").lower().removeprefix("in ") for role, cell in top.items()}
    known = {*CURRENCIES, *COUNTS, "%"} & set(units.values())
    worded = len(top) > 2 and "units" in top
    if (known or worded) and not any(
        re.search(r"\d", cell.replace("0-1", "")) for cell in top.values()
    ):
        for role, unit in units.items():
            sheet.units[role] |= {unit} & CURRENCIES.keys()
            if unit in ("%", "percent") and "%" not in key(sheet.headers[role]):
                sheet.headers[role] += " %"
        sheet.drop(np.arange(len(sheet.cells)) == 0, "of units under the header")
    sheet.drop(sheet.cells["product"].isin(["```"]), None)  # pasted along with its code fence
    role = next((role for role in sheet.cells if role in NUMERIC), "product")
    again = (sheet.cells["product"] == sheet.headers["product"]).to_numpy()
    if again.any():
        again = again & (tidy(sheet.cells[role]) == sheet.headers[role]).to_numpy()
        sheet.drop(again, "repeating the header")


def name_products(sheet: Sheet) -> None:
    """Fill `product`: its SKU, its name where it has none, or its several keys joined."""
    cells, roles = sheet.cells, sheet.roles("product")
    parts = [text(cells[role]) for role in roles]
    product = parts[0]
    if len(parts) > 1:
        first, *rest = map(spelled, parts)
        product = text(first.str.cat(rest, sep=" / "))
        if len(pd.concat(parts, axis=1).dropna().drop_duplicates()) > product.nunique():
            sheet.fail('different keys give the same product once joined by " / ". Rename one.')
    elif "name" in sheet and product.hasnans:
        names = text(cells["name"])
        tips = product.isna().to_numpy() & matches(names, TIP)
        product = text(spelled(product).fillna(spelled(names)))
        sheet.cells["product"] = product
        sheet.drop(tips, "of tips")
        return
    sheet.cells["product"] = product


def keep_sales(sheet: Sheet, options: Options) -> None:
    """Leave out the rows that are plainly not sales, before a bad cell in one can stop the read."""
    if "variant" in sheet and "product:1" not in sheet:
        coded = bool(SKU.search(key(sheet.headers["product"])))
        sheet.cells["no_sku"] = text(sheet.cells["product"]).isna() if coded else True
    name_products(sheet)
    role = date_role(sheet)
    (read_clock if options.timezone else offer_zone)(sheet, role)
    sheet.cells[role] = without_times(sheet.cells[role])
    drop_rows_without_data(sheet)
    for each in ("order", "currency", "category", *status_roles(sheet)):
        if each in sheet:
            sheet.cells[each] = text(sheet.cells[each])
    if "order" in sheet:
        _fill_orders(sheet, role)

    dates, products = sheet.cells[role], sheet.cells["product"]
    undated = matches(dates, EMPTY, empty=True)
    totals = matches(dates, TOTAL) | (undated & matches(products, TOTAL, empty=True))
    sheet.drop(totals, "of totals")
    drop_unsold(sheet, options)
    _drop_empty(sheet, role, matches(sheet.cells[role], EMPTY, empty=True))
    _drop_empty(sheet, "product", sheet.cells["product"].isna().to_numpy())


def _fill_orders(sheet: Sheet, date: str) -> None:
    """Many exports give an order's facts on its first line only."""
    statuses = [role for role in status_roles(sheet) if role != "cancelled"]
    for role in (date, "clock", "currency", "cancelled", *statuses):
        if role in sheet and sheet.cells[role].hasnans:
            column, orders = sheet.cells[role], sheet.orders()
            first_only = column[pd.Index(orders).duplicated()].isna().all()
            of_order = role in (date, "clock") or (first_only and role in statuses)
            if of_order or (sheet.layout.shop and not role.startswith(("progress", "leave"))):
                sheet.cells[role] = column.fillna(column.groupby(orders).transform("first"))


def _drop_empty(sheet: Sheet, role: str, rows: Mask, sales: Mask | bool = True) -> None:
    """Leave out rows that lack a needed cell, unless many of them look like `sales`."""
    if not rows.any():
        return
    header = sheet.headers[role]
    filled = [r for r in sheet.roles("unused") if sheet.cells[r][rows].notna().mean() > 0.9]
    others = ", ".join(f'"{sheet.headers[each][:40]}"' for each in filled[:8])
    how = f"If another column has it ({others}), pass {mapping(role)}. " * bool(others)
    problem = f"is empty in them. {how}If they are no sales, pass {leaving_out(header, '')}."
    sheet.refuse_loss(rows & sales, header, problem, LARGE_PART)
    sheet.drop(rows, EMPTIES, odd=True)


def read_lines(sheet: Sheet, options: Options, elsewhere: set[bool]) -> pd.DataFrame:
    """The sheet's sales, each with a product, date, price, rate and units."""
    read_dates(sheet, options, elsewhere)
    if options.timezone:
        move_to_zone(sheet, options.timezone)
    set_aside_flag(sheet, options)
    read_numbers(sheet, [role for role in sheet.cells if role in NUMERIC], options.decimal)
    for role in AIDS:
        read_if_numbers(sheet, role, options.decimal)
    find_order(sheet, options)
    read_cost(sheet, options)
    further = {role: kept(sheet, role, options) for role in sheet.roles("keep")}
    sheet.cells = sheet.cells.assign(**further)
    read_stock(sheet, options)
    _read_labels(sheet)
    if "cost" in sheet:
        sheet.refuse((sheet["cost"] < 0) & (sheet["units"] > 0), "cost", "is below 0. Correct it.")
    if not sheet.typed:
        _check_products(sheet)
    _restore_returned(sheet)
    from_own_lines(sheet)
    _drop_returns(sheet)
    amounts = [np.abs(sheet[role]) > 0 for role in PER_LINE if role in sheet]
    _drop_empty(sheet, "units", np.isnan(sheet["units"]), np.any(amounts, 0) | ("order" in sheet))
    if len(sheet.cells):
        show_unknown(sheet, options)
        _read_prices(sheet, options)
    sheet.forget(*(r for r in ("category", "cost") if r in sheet and sheet.cells[r].isna().all()))
    roles = ["product", "date", "price", "rate", "units", "category", "cost", "posted_rate"]
    roles += ["in_stock", "compare", *LINE_ONLY, *sheet.roles("keep")]
    lines = sheet.cells[[role for role in roles if role in sheet]]
    return lines.assign(order=sheet.orders().astype(float)) if "order" in sheet else lines


def _drop_returns(sheet: Sheet) -> None:
    if "regular" in sheet and "rate" in sheet:
        problem = "is below 0. Correct it; a return has units below 0."
        sheet.refuse((sheet["regular"] < 0) & ~(sheet["units"] < 0), "regular", problem)
    for role in (role for role in ("units", *MONEY) if role in sheet):
        if not (role in ("net", "total") and ("gross" in sheet or "returns" in sheet)):
            problem = "is below 0 in them, as in a return. Write sales as positive numbers."
            sheet.refuse_loss(sheet[role] < 0, sheet.headers[role], problem, 2 * LARGE_PART)
            sheet.drop(sheet[role] < 0, RETURNS)


def _read_prices(sheet: Sheet, options: Options) -> None:
    """Fill `price` and `rate`, and leave out the lines for which nothing was paid."""
    price, rate = price_and_rate(sheet, options)
    base = next(role for role in ("price", "gross", "paid", "net") if role in sheet.headers)
    find_idle(sheet)
    for role, values in (("price", price), ("rate", rate)):
        sheet.cells[role] = pd.Series(values, sheet.cells.index, copy=False)
    if "order" in sheet:
        sheet.drop(sheet["units"] == 0, "of orders with a quantity of 0")
    _drop_empty(sheet, base, (sheet["units"] > 0) & np.isnan(sheet["price"]))
    unpriced, header = (sheet["units"] > 0) & (sheet["price"] == 0), sheet.headers[base]
    problem = f"is 0 in them. If they were free, pass {leaving_out(header, '0')}."
    sheet.refuse_loss(unpriced, header, problem, 2 * LARGE_PART)
    free = unpriced | (sheet["rate"] >= 1)
    sheet.drop(free, "of free items, with a price of 0 or a rebate of 100%", odd=True)
    if "posted_rate" in sheet:
        posted = sheet["posted_rate"] / (100 if "%" in sheet.units["posted_rate"] else 1)
        problem = "is not a rate. Write a fraction from 0 to below 1, like 0.1."
        sheet.refuse((posted < 0) | (posted >= 1), "posted_rate", problem)
        sheet.cells["posted_rate"] = np.where(np.isnan(posted), sheet["rate"], posted)


def _read_labels(sheet: Sheet) -> None:
    """Tidy what describes a line. A customer becomes a number, and is never shown."""
    cells = sheet.cells
    for role in ("name", "label", "parent", "kind", "code", "store"):
        if role in sheet:
            cells[role] = text(cells[role])
    if "code" in sheet:
        cells["code"] = cells["code"].mask(matches(cells["code"], EMPTY))
    if "customer" in sheet:
        cells["customer"] = _numbered(cells["customer"])
    for role in ("code", "customer") if "order" in sheet else ():
        if role in sheet and cells[role].hasnans:
            cells[role] = cells[role].fillna(cells[role].groupby(sheet.orders()).transform("first"))
    if "label" in sheet:
        # A bare "Name" is as often the customer's, but then a product has several.
        products, pairs = cells["product"].nunique(), cells[["product", "label"]].drop_duplicates()
        if key(sheet.headers["label"]) != "name" or len(pairs) == products < len(cells):
            cells["name"], sheet.headers["name"] = cells["label"], sheet.headers["label"]
        sheet.forget("label")


def _numbered(column: pd.Series) -> Floats:
    """A number for each value, the same in every file, and NaN for an empty cell."""
    codes, values = pd.factorize(column)
    hashes = pd.util.hash_array(np.asarray(values.astype("str"), object), categorize=False)
    return np.append((hashes >> np.uint64(11)).astype(float), np.nan)[codes]


def _check_products(sheet: Sheet) -> None:
    """Look for what a spreadsheet or a typist does to a column of products."""
    products, units = sheet.cells["product"], sheet["units"]
    total = matches(products, TOTAL)
    adds_up = total.any() and np.isclose(np.nansum(units[total]), np.nansum(units[~total]))
    sheet.doubt(
        matches(products, r"\d(\.\d+)?E\+\d\d"),
        "In {} the product looks like 1.23E+12: a spreadsheet may have merged long codes.",
    )
    plain = products.cat.categories.str.normalize("NFKC").str.lower().str.rstrip(".")
    plain = plain.str.translate(str.maketrans("‘’“”–—", "''\"\"--"))
    if (twins := plain.duplicated()).any():
        sentence = "Kept apart products that differ only in case, width or punctuation, in {}."
        sheet.note(twins[products.cat.codes], sentence)
    sheet.drop(total & adds_up, "of totals")


def _restore_returned(sheet: Sheet) -> None:
    """Where the quantity is net of returns but the gross is not, their ratio is no price."""
    if not (
        "returns" in sheet and "gross" in sheet and key(sheet.headers["units"]).startswith("net")
    ):
        return
    returned, gross, units = np.abs(sheet["returns"]) > 0, sheet["gross"], sheet["units"]
    if returned.any():
        price = exact(ratio(gross, units, np.nan))
        usual = nearest(sheet.cells, np.where(returned | ~(price > 0), np.nan, price))
        sold = np.maximum(np.round(gross / usual), units)
        mended = returned & (sold > 0) & (gross > 0)
        sheet.note(mended, "Added returned items back to {}, going by the product's nearest price.")
        sheet.cells["units"] = np.where(mended, sold, units)
        sheet.drop(returned & ~mended, RETURNS)
