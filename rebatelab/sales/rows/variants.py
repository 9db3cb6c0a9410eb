"""Sizes and colours: telling them apart, naming them, and planning them as one product."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from rebatelab.arrays import Ints, ratio
from rebatelab.errors import count, option
from rebatelab.sales.amounts.ledger import exact
from rebatelab.sales.notes import Notes
from rebatelab.sales.record import Lookup, Reading
from rebatelab.sales.rows.periods import days_in, nearest
from rebatelab.sales.sheet import Sheet
from rebatelab.sales.values.text import EMPTY, spelled, text, tidy

# What shops write for a product that comes in one form only.
ONLY_FORM = f"regular|default|default title|{EMPTY}"
# Etsy puts what the buyer typed after the variations.
TYPED_BY_BUYER = r"(?is),?\s*personali[sz]ation\s*:.*"
# "Jeans - 32 / Blue" in Shopify and WooCommerce, "Jeans (Blue, 32)" at Amazon.
SUFFIX = re.compile(r"(.+) [-–] .+|(.+?) ?\([^()]+\)")


def _form(values: pd.Series) -> pd.Series:
    values = tidy(tidy(values).str.replace(TYPED_BY_BUYER, "", regex=True))
    return values.mask(values.str.fullmatch(ONLY_FORM, case=False))


def _joined(first: pd.Series, second: pd.Series, separator: str) -> pd.Series:
    """Two columns of text as one, where either may be empty."""
    return (first + separator + second).fillna(first).fillna(second)


def split_variants(sheets: Sequence[Sheet]) -> None:
    """Make a product of each variant where several share a name, and have no SKU to part them."""
    named = [sheet for sheet in sheets if "variant" in sheet]
    for sheet in named:
        variant, *others = (text(sheet.cells[role], _form) for role in sheet.roles("variant"))
        for other in others:
            variant = text(_joined(spelled(variant), spelled(other), " / "))
        sheet.cells["variant"] = variant
    named = [sheet for sheet in named if "no_sku" in sheet]
    if not named:
        return
    pairs = [s.cells.loc[s["no_sku"], ["product", "variant"]].drop_duplicates() for s in named]
    products = pd.concat([each.astype("str") for each in pairs]).drop_duplicates()["product"]
    several = products[products.duplicated()].unique()
    for sheet in named:
        cells = sheet.cells
        split = sheet["no_sku"] & cells["product"].isin(several).to_numpy()
        if split.any():
            product = spelled(cells["product"])
            cells["item"] = text(product.where(split))
            cells["product"] = text(_joined(product, spelled(cells["variant"]).where(split), " - "))
            sheet.notes.remarks.append(
                f'Products without a SKU were told apart by "{sheet.headers["variant"]}".'
            )


def catalogue(lines: pd.DataFrame) -> pd.DataFrame:
    """By product: its `name`, its `parent` if it has sibling variants, and the parent's `title`."""
    known = [role for role in ("name", "variant", "item", "parent") if role in lines]
    if not known:
        return pd.DataFrame(columns=["name", "parent", "title"], dtype="str")
    newest = np.unique(np.concatenate([_newest(lines, role) for role in known]))
    rows = lines[["product", "date", *known]].take(newest).sort_values("date", kind="stable")
    latest = rows.groupby("product", observed=True).last()
    latest = latest.reindex(columns=["name", "variant", "item", "parent"]).astype("str")
    latest.index = latest.index.astype("str")
    title = latest["name"].fillna(latest["item"])
    if "variant" in known:
        pairs = zip(title.fillna(""), latest["variant"].fillna(""), strict=True)
        said = np.array([not name or name.endswith(f" {form}") for name, form in pairs], bool)
        name = _joined(title, latest["variant"].mask(said), " - ")
        title = title.mask(said, stems(title))
    else:
        name, title = title, title.where(title.duplicated(keep=False), stems(title))
    parent = latest["parent"].fillna(latest["item"]).fillna(title)
    parent = parent.where(parent.duplicated(keep=False))
    return pd.DataFrame({"name": name, "parent": parent, "title": title})


def _newest(lines: pd.DataFrame, role: str) -> Ints:
    """Each product's latest line that has `role`, or any line if none has. Faster than sorting."""
    product, days = lines["product"].array.codes, days_in(lines)
    stamps = (days - days.min() + 1) * lines[role].notna().to_numpy() * len(lines)
    latest = np.full(int(product.max()) + 1, -1)
    np.maximum.at(latest, product, stamps + np.arange(len(lines)))
    return latest[latest >= 0] % len(lines)


def stems(names: pd.Series) -> pd.Series:
    def stem(name: str) -> str:
        found = SUFFIX.fullmatch(name[:300])
        return found[1] or found[2] if found else name

    return names.map(stem, na_action="ignore").astype("str")


def _as_one(lines: pd.DataFrame, parent: pd.Series) -> pd.DataFrame:
    """The lines under their `parent`, in units of its average variant, so that no money changes.

    A bottle then counts as several glasses, and the mix of a day does not pass for its price.
    """
    sku, family = lines["product"].array.codes, parent.array.codes
    price, units = lines["price"].to_numpy(), lines["units"].to_numpy()
    sold = pd.Series(np.bincount(sku, units)[sku])
    leading = sku[sold.groupby(family).transform("idxmax")] == sku
    lines = lines.assign(product=parent)
    beside = pd.Series(price / nearest(lines, np.where(leading, price, np.nan)))
    size = beside.groupby(sku).transform("median").to_numpy()
    size = size / ratio(np.bincount(family, size * units), np.bincount(family, units), 1.0)[family]
    lines = lines.assign(units=units * size, price=exact(price / size))
    return lines.assign(cost=lines["cost"] / size) if "cost" in lines else lines


def with_successors(lines: pd.DataFrame, products: pd.DataFrame, notes: Notes) -> pd.DataFrame:
    """The lines of each SKU that was replaced, under the one that is sold today."""
    successor = products.get("replaced_by", pd.Series(dtype="str")).dropna()
    if not len(old := successor.index.intersection(lines["product"].cat.categories)):
        return lines
    notes.remarks.append(
        f"Gave the sales of {count(len(old), 'old SKU')} to the products that replaced them, "
        f'such as "{old[0]}" to "{successor[old[0]]}".'
    )
    return lines.assign(product=text(lines["product"], lambda skus: skus.replace(dict(successor))))


def name_and_merge(lines: pd.DataFrame, merge: bool, notes: Notes) -> tuple[pd.DataFrame, Reading]:
    """The lines, with variants under their parent if `merge`, and what to record of products."""
    products = catalogue(lines)
    names = products["name"].dropna()
    children = products.dropna(subset="parent")
    about: Reading = {"variants": Lookup()}
    parents = count(children["parent"].nunique(), "product")
    if merge and len(children):
        skus = lines["product"].cat.remove_unused_categories()
        every = pd.Series(skus.cat.categories, skus.cat.categories, dtype="str")
        planned = children["parent"].reindex(every.index).fillna(every)
        by_sku = lines.sort_values("date", kind="stable").groupby("product", observed=True)
        about = {
            "variants": Lookup(planned.to_dict()),
            "variant_prices": Lookup(by_sku["price"].last().to_dict()),
            "variant_units": Lookup(by_sku["units"].sum().to_dict()),
        }
        titles = children.groupby("parent")["title"].first().dropna()
        names = pd.concat([names, titles])
        lines = _as_one(lines, text(skus, lambda values: values.map(planned)))
        notes.remarks.append(f"Planned {len(children):,} variants as {parents}.")
    elif merge:
        notes.add(
            f"{option('variants', True)} changed nothing: no two products share a name or a "
            "parent. If a column names the parent, give it the role `parent`."
        )
    elif len(children) > len(products) / 2:
        notes.doubt(
            f"{len(children):,} of the {len(products):,} products look like sizes or colours of "
            f"{parents}, and each may get its own rate. To give a product one rate in all its "
            f"forms, pass {option('variants', True)}.",
            share=len(children) / len(products),
        )
    names = names[names != names.index]
    return lines, {"names": Lookup(names.to_dict())} | about
