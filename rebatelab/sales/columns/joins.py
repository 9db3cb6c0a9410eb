"""Order lines, with the facts that a table of orders or of products holds for them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from rebatelab.arrays import Ints
from rebatelab.sales.columns.roles import DATES, DISCOUNTS, MONEY, key
from rebatelab.sales.sheet import Sheet
from rebatelab.sales.values.text import spelled, text, tidy

MIN_MATCHED = 0.5  # two columns that share fewer of the lines are not the same key
OF_AN_ORDER = (*DATES, "year", "time", "currency", "cancelled", "code", "customer", "store")
ORDER_AMOUNTS = ("subtotal", "order_total", "tax", "shipping")
OF_A_PRODUCT = ("label", "category", "cost", "parent", "variant")


def has_lines(sheet: Sheet) -> bool:
    return "product" in sheet.headers and "units" in sheet.headers


def is_whole(sheet: Sheet) -> bool:
    """Whether a table has all that a sale needs."""
    roles = sheet.headers.keys()
    return has_lines(sheet) and bool(roles & DATES) and bool(roles & MONEY)


def could_complete(lines: Sheet, other: Sheet) -> bool:
    """Whether, by its headers, `other` could be the orders or the products of these `lines`."""
    if has_lines(other):
        return False
    if is_whole(lines):
        return (
            "order" in lines.headers and "order" in other.headers and "product" not in other.headers
        )
    return bool(other.headers.keys() & {*DATES, "product"}) or _lists_products(other)


def _lists_products(sheet: Sheet) -> bool:
    """Whether a table whose key is a bare "ID" is called one of products."""
    title = key(sheet.name.rpartition(", sheet")[2])
    return bool(re.search("product|catalog|article", title))


def _lists_orders(sheet: Sheet) -> bool:
    """Whether a table has a dated row per order, even if with a description and a quantity."""
    return (
        "order" in sheet and bool(sheet.headers.keys() & DATES) and sheet.cells["order"].is_unique
    )


def join(sheets: Sequence[Sheet]) -> list[Sheet]:
    """The tables of lines, each completed from the others, and any file that joins none."""
    if any(has_lines(each) and not each.headers.keys() & DATES for each in sheets):
        for each in filter(_lists_orders, sheets):
            each.forget("product", "name", "units")
    lines, used = list(filter(has_lines, sheets)), set()
    for each in lines:
        others = [other for other in sheets if could_complete(each, other)]
        for find, take in ((_order_link, _take_orders), (_product_link, _take_products)):
            links = [link for other in others if (link := find(each, other))]
            if links and (places := _places(each, links)) is not None:
                take(each, links, places)
                others = [other for other in others if all(other is not k.table for k in links)]
                used |= {id(link.table) for link in links}
        each.forget(*each.roles("link"))
        if others and not each.headers.keys() & DATES:
            _refuse_unjoined(each, others)
    return [s for s in sheets if has_lines(s) or not (id(s) in used or s.optional)]


def _refuse_unjoined(lines: Sheet, others: Sequence[Sheet]) -> None:
    for table in (other for other in others if other.headers.keys() & DATES):
        if "order" in lines and "order" in table:
            lines.fail(
                f'most of the orders in "{lines.headers["order"]}" are not in {table.name}, which '
                "has the dates. Export both for the same time."
            )
        lines.fail(
            f"found no column that joins it to {table.name}, which has the dates. Give the "
            'order\'s number the same header in both, such as "Order ID".'
        )


@dataclass
class Link:
    """The lines' column `ours` holds keys that `table` has in its column `theirs`."""

    ours: str
    table: Sheet
    theirs: str


def _keys(sheet: Sheet, role: str) -> pd.Series:
    return text(sheet.cells[role], lambda values: tidy(values).str.removeprefix("#"))


def _best(lines: Sheet, table: Sheet, pairs: list[tuple[str, str]]) -> Link | None:
    """The first of the pairs of columns by which the most lines are found."""
    found = [
        int(_keys(lines, ours).isin(_keys(table, theirs).cat.categories).sum())
        for ours, theirs in pairs
    ]
    if not any(found):
        return None
    ours, theirs = pairs[int(np.argmax(found))]
    return Link(ours, table, theirs)


def _order_link(lines: Sheet, table: Sheet) -> Link | None:
    if _lists_products(table) or not table.headers.keys() & {*DATES, "order"}:
        return None
    ours, theirs = (sheet.roles("order") + sheet.roles("link") for sheet in (lines, table))
    pairs = [
        (a, b)
        for a in ours
        for b in theirs
        if (a, b) == ("order", "order") or key(lines.headers[a]) == key(table.headers[b]) != "id"
    ]
    if "order" in lines:  # a database calls the key "id" in its own table
        pairs += [("order", b) for b in theirs if key(table.headers[b]) in ("id", "number", "name")]
    return _best(lines, table, pairs)


def _product_link(lines: Sheet, table: Sheet) -> Link | None:
    theirs = table.roles("product")[:1] + table.roles("parent")
    if theirs or _lists_products(table):
        theirs += [role for role in table.roles("link") if key(table.headers[role]) == "id"]
    return _best(lines, table, [("product", role) for role in theirs])


def _places(lines: Sheet, links: list[Link]) -> Ints | None:
    """Each line's row in the tables, one below the other, or -1. None if most have no row."""
    theirs = pd.concat([spelled(_keys(k.table, k.theirs)) for k in links], ignore_index=True)
    ours = _keys(lines, links[0].ours)
    firsts = theirs.dropna().drop_duplicates()
    rows = pd.Series(firsts.index, firsts.to_numpy()).reindex(ours.cat.categories, fill_value=-1)
    places = np.append(rows.to_numpy(), -1)[ours.array.codes]
    if np.sum(places >= 0) < MIN_MATCHED * ours.notna().sum():
        return None
    if len(firsts) < theirs.count():
        table = links[0].table
        facts = [r for r in table.cells if r in (*DATES, *MONEY, *DISCOUNTS, "status")]
        rows = pd.DataFrame({"key": theirs} | {role: _stacked(links, role) for role in facts})
        keys = rows.dropna(subset="key").drop_duplicates()["key"]
        if keys.duplicated().any():
            table.fail(
                f'"{table.headers[links[0].theirs]}" has "{keys[keys.duplicated()].iloc[0][:40]}" '
                f"in rows that differ, so {lines.name} cannot be joined on it. Keep one of them."
            )
    return places


def _stacked(links: list[Link], role: str) -> pd.Series:
    tables = [link.table.cells for link in links]
    columns = [each.get(role, pd.Series(index=each.index, dtype=float)) for each in tables]
    if len(columns) > 1 and any(column.dtype != float for column in columns):
        columns = list(map(tidy, columns))
    return pd.concat(columns, ignore_index=True)


def _copy(lines: Sheet, links: list[Link], places: Ints, roles: dict[str, str]) -> None:
    """Give the lines the tables' columns. `roles` maps each to the role that it gets."""
    table = links[0].table
    for theirs, ours in roles.items():
        lines.cells[ours] = _stacked(links, theirs).reindex(places).set_axis(lines.cells.index)
        lines.headers[ours], lines.units[ours] = table.headers[theirs], table.units[theirs]
        lines.origins[ours] = ", ".join(link.table.name for link in links)
    lines.private |= table.private
    lines.listed = [*lines.listed, *table.listed]
    lines.notes.remarks.append(
        f'Joined {lines.name} to {table.name} on "{lines.headers[links[0].ours]}".'
    )


def _take_orders(lines: Sheet, links: list[Link], places: Ints) -> None:
    table, dated = links[0].table, bool(lines.headers.keys() & DATES)
    roles, unused = {}, list(table.unused)
    for role, header in table.headers.items():
        family, new = role.partition(":")[0], role
        if family in ("status", "progress"):
            new = f"{family}:{role} of the order"
        elif role in ("gross", "net", "total"):
            new = "subtotal" if re.search("sub|gross", key(header)) else "order_total"
        elif role in DISCOUNTS and lines.headers.keys() & DISCOUNTS:
            if role in ("rate", "percent"):
                unused.append(header)
                continue
            new = "order_discount"
        elif family not in (*OF_AN_ORDER, *ORDER_AMOUNTS, *DISCOUNTS, "keep", "leave"):
            continue
        if new not in lines and not (dated and role in (*DATES, "year", "time")):
            roles[role] = new
    _copy(lines, links, places, roles)
    lines.of_orders |= set(roles.values())
    if links[0].ours != "order":
        lines.rename(links[0].ours, "order")
    used = {lines.headers["order"], table.headers[links[0].theirs]}
    lines.unused = [header for header in lines.unused + unused if header not in used]
    spare = [header for header in lines.spare + table.spare if header not in used]
    lines.forget(*(f"keep:{header}" for header in used))
    lines.spare = list(dict.fromkeys(spare))
    lost = (places < 0) & lines.cells["order"].notna().to_numpy()
    what = f"whose order is not in {table.name}"
    if dated:
        lines.doubt(lost, f"Went by the line alone in {{}} {what}.")
    else:
        lines.doubt(lost, f"Left out {{}} {what}.")
        lines.drop(lost, None)


def _take_products(lines: Sheet, links: list[Link], places: Ints) -> None:
    table = links[0].table
    roles = {r: r for r in OF_A_PRODUCT if r in table and r not in lines and r != links[0].theirs}
    if "name" in table and "name" not in lines:
        roles["name"] = "name"
    elif "product" in table and links[0].theirs != "product" and "name" not in lines:
        roles["product"] = "name"
    # Today's price says nothing of past rebates, so it never stands beside the lines' own.
    price = next((role for role in ("regular", "price") if role in table), None)
    if price and not lines.headers.keys() & MONEY:
        roles[price] = price
        lines.notes.add(f"Took each product's price from {table.name}, as if it never changed.")
    _copy(lines, links, places, roles)
