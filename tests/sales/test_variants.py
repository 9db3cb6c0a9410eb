"""Names beside SKUs, and the sizes of a product planned as one."""

import numpy as np
import pandas as pd
import pytest

import rebatelab as rl
from rebatelab.errors import DataWarning
from tests.sales.books import order_book

B = order_book(weeks=16, orders_a_day=6)
LINES = pd.DataFrame(
    {"date": B.date, "sku": B.sku, "qty": B.units, "price": B.price, "discount %": B.percent}
)
PARENTS = {
    "a variant's column": {"Item": B["item"], "Size": B["size"]},
    "the end of the name": {"Item": B.name},
    "brackets": {"Item": B["item"] + " (" + B["size"] + ")"},
    "a parent's column": {"Parent SKU": B["item"], "Item": B["size"] + B["item"]},
}


@pytest.mark.parametrize("columns", PARENTS.values(), ids=PARENTS)
def test_variants_are_suggested_and_combined(columns):
    lines = LINES.assign(**columns)
    with pytest.warns(DataWarning, match="8 of the 8 products .* 4 products.*variants=True"):
        rl.read_sales(lines)
    table = rl.read_sales(lines, variants=True)
    truth = B.groupby(["item", "date"]).agg({"price": "first", "rate": "first", "units": "sum"})
    assert table[["product", "price", "rate", "units"]].to_numpy().tolist() == (
        truth.reset_index().drop(columns="date").to_numpy().tolist()
    )


def test_the_mix_of_a_day_does_not_pass_for_a_price():
    price = B.price * np.where(B["size"] == "L", 4, 1)
    table = rl.read_sales(LINES.assign(price=price, cost=price / 2, Item=B.name), variants=True)
    gross = (price * B.units).groupby([B["item"], B.date]).sum()
    np.testing.assert_allclose(table["price"] * table["units"], gross)
    average = gross.groupby("item").sum() / B.groupby("item")["units"].sum()
    np.testing.assert_allclose(table["price"], table["product"].map(average))
    np.testing.assert_allclose(table["cost"], table["price"] / 2)


def test_the_file_has_every_sku_with_its_name_and_its_own_price():
    price = (B.price * np.where(B["size"] == "L", 2, 1)).round(2)
    plan = rl.plan(LINES.assign(price=price, Item=B.name), 3000, 28, variants=True)
    file = plan.to_table().sort_index()
    assert file["name"].to_dict() == B.groupby("sku")["name"].first().to_dict()
    np.testing.assert_allclose(file["price"], price.groupby(B.sku).first())
    assert file["rate"].any()
    assert (file.groupby("parent")["rate"].nunique() == 1).all()
    after = file["price"] * (1 - file["rate"])
    np.testing.assert_allclose(file["price_after_rebate"], after, atol=0.0051)
    assert file["spend"].sum() == pytest.approx(plan.spend)
