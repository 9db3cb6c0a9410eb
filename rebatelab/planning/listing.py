"""Between the products that are planned and the SKUs by which a shop lists them."""

import math
from typing import Any

import numpy as np
import pandas as pd

from rebatelab.arrays import Floats, ratio, totals
from rebatelab.demand import Demand
from rebatelab.errors import Note, SettingError, count, warn
from rebatelab.sales import read_products, respelled

LIFT_PARTS = ("new", "taken", "pulled_forward")
# Columns of a plan that the variants of a product share out.
_MONEY = ("revenue", "spend", "baseline", *LIFT_PARTS)
# How the facts about a product's variants combine. Prices and costs are averaged by units sold.
_COMBINED = {"stock": "sum", "min_rate": "max", "max_rate": "min", "rate": "max"}


def names_of(demand: Demand, products: pd.Index) -> pd.Index | None:
    """What the export calls each product, if it gives names beside the SKUs."""
    names = demand.reading.get("names")
    return products.astype("str").map(names).fillna("").astype("str") if names else None


def listed(demand: Demand, table: pd.DataFrame, facts: Any = None) -> pd.DataFrame:
    """A plan's table, in the order of `demand.products`, with a row for every SKU."""
    if demand.reading.get("variants"):
        table = _by_sku(demand, table, facts)
    after = _in_cents(table["price"].to_numpy(), table["rate"].to_numpy())
    table.insert(list(table).index("rate") + 1, "price_after_rebate", after)
    return table


def _in_cents(price: Floats, rate: Floats) -> Floats:
    """The price after the rebate, in whole cents if the regular price is."""
    after, whole = price * (1 - rate), np.abs(100 * price - np.rint(100 * price)) < 1e-6
    return np.where(whole & (price >= 0.01), np.floor(100 * after + 0.5 + 1e-9) / 100, after)


def _by_sku(demand: Demand, table: pd.DataFrame, facts: Any) -> pd.DataFrame:
    reading, products = demand.reading, demand.products.astype("str")
    parent = pd.Series(reading["variants"], dtype="str")
    alone = products.difference(parent.to_numpy())
    parent = pd.concat([parent[parent.isin(products)], pd.Series(alone, alone)]).sort_index()
    place = products.get_indexer(parent.to_numpy())
    order = np.argsort(place, kind="stable")
    skus, place = parent.index[order].rename("product"), place[order]

    def known(fact: str, otherwise: Floats | float) -> Floats:
        values = pd.Series(reading.get(fact, {}), dtype=float).reindex(skus).to_numpy()
        return np.where(np.isnan(values), otherwise, values)

    def shares(weight: Floats) -> Floats:
        even = 1 / np.bincount(place)[place]
        total = totals(place, weight, len(products))[place]
        return np.where(total > 0, ratio(weight, total), even)

    rows, usual = table.iloc[place].set_axis(skus), demand.column("price")[place]
    # A price that the user has planned for the product moves all its variants in proportion.
    price = known("variant_prices", usual) * (rows["price"].to_numpy() / usual)
    sold = np.maximum(known("variant_units", 1.0), 0)
    gone = np.zeros(len(skus), bool)
    if facts is not None and "stock" in (given := _known_skus(demand, read_products(facts))[0]):
        gone = given["stock"].reindex(skus).to_numpy() == 0
        gone &= np.bincount(place, ~gone)[place] > 0
    sold = np.where(gone, 0, sold + 1e-9 * gone.any())
    rows["price"], rows["units"] = price, rows["units"] * shares(sold)
    for name in rows.columns.intersection(_MONEY):
        rows[name] = rows[name] * shares(sold * price)
    if (names := names_of(demand, skus)) is not None:
        rows["name"] = np.where(names == "", rows["name"], names)
    several = np.bincount(place)[place] > 1
    reason = rows["reason"].astype("str")
    rows["reason"] = reason.mask(several, reason + " That goes for all its variants together.")
    rows.loc[gone, ["rate", "reason"]] = 0.0, "It is sold out."
    rows.insert(int("name" in rows), "parent", products[place])
    return rows


def _known_skus(demand: Demand, given: pd.DataFrame) -> tuple[pd.DataFrame, pd.Index]:
    """A shop's list holds more than it has sold: the rows of the products planned, and the rest."""
    if "replaced_by" in given:
        given = given[given["replaced_by"].isna()].drop(columns="replaced_by")
    known = demand.products.astype("str").union([*demand.reading.get("variants", ())])
    given = given.set_axis(respelled(given.index.astype("str"), known))
    found = given.index.isin(known)
    # A list of rates, or one that fits no product, is a mistake that the caller reports.
    if not found.any() or "rate" in given:
        return given, given.index[:0]
    return given[found], given.index[~found]


def facts_by_product(demand: Demand, source: Any) -> pd.DataFrame:
    """`read_products`, with the rows of variants that are planned as one product combined."""
    given, unknown = _known_skus(demand, read_products(source))
    if len(unknown):
        text = f"Skipped {count(len(unknown), 'product')} of the products table without any sales"
        warn(Note(f'{text}, such as "{unknown[0]}".', math.inf))
    variants = demand.reading.get("variants")
    if not variants:
        return given
    skus = given.index.astype("str")
    parent = pd.Series(skus.map(lambda sku: variants.get(sku, sku)), given.index)
    groups = given.groupby(parent)
    if "rate" in given and (differ := groups["rate"].nunique() > 1).any():
        raise SettingError(
            f'The variants of "{differ.idxmax()}" are planned as one product, but are given '
            "different rates. Give them all the same."
        )
    combined = groups.first()
    for name in given.columns.intersection(list(_COMBINED)):
        combined[name] = groups[name].agg(_COMBINED[name]).where(groups[name].count() > 0)
    sold = pd.Series(demand.reading.get("variant_units", {}), dtype=float).reindex(skus)
    # A variant that has not sold still counts, where it is the only one given.
    weight = sold.fillna(1).clip(lower=1e-9).to_numpy()

    def mean(values: pd.Series) -> pd.Series:
        stated = values.notna() * weight
        return (values * weight).groupby(parent).sum() / stated.groupby(parent).sum()

    if "cost" in given:
        combined["cost"] = mean(given["cost"])
    if "price" in given:
        # Variants differ in price, so what carries over is how far theirs have moved.
        usual = pd.Series(demand.column("price"), demand.products.astype("str"))
        own = pd.Series(demand.reading.get("variant_prices", {}), dtype=float).reindex(skus)
        own = np.where(own.isna(), usual.reindex(parent.to_numpy()), own)
        combined["price"] = mean(given["price"] / own) * usual.reindex(combined.index)
    return combined
