"""The products file: shops' own lists, and SKUs that replaced others."""

import numpy as np
import pandas as pd
import pytest

import rebatelab as rl
from rebatelab.errors import DataWarning, SalesError
from rebatelab.sales import read_products, write_table
from tests.demand.shops import steady
from tests.sales.books import order_book

pytestmark = pytest.mark.filterwarnings("ignore::rebatelab.errors.DataWarning")

TOP = "Handle,Title,Option1 Name,Option1 Value,SKU,HS Code,COO,"
INVENTORIES = {
    "a row per location": TOP + "Location,Committed (not editable),Available (not editable),"
    "On hand (current),On hand (new)\n"
    "hat,Hat,Size,S,A,,,Shop,1,3,4,\nhat,Hat,Size,S,A,,,Barn,0,2,2,\n"
    "hat,Hat,Size,L,B,,,Shop,0,-1,-1,\nhat,Hat,Size,L,B,,,Barn,0,not stocked,not stocked,",
    "a column per location": TOP + "Shop,Barn\nhat,Hat,Size,S,A,,,3,2\nhat,,,L,B,,,-1,not stocked",
    "the list of products": "Handle,Title,Variant SKU,Variant Inventory Qty,Image Src\n"
    "hat,Hat,A,5,a.png\nhat,,B,0,\nhat,,,,b.png",
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("text", INVENTORIES.values(), ids=INVENTORIES)
def test_shopifys_stock_is_read(save, text):
    assert read_products(save(text))["stock"].to_dict() == {"A": 5, "B": 0}


def test_unknown_skus_are_skipped_and_a_sold_out_size_gets_no_spend():
    book = order_book(weeks=16, orders_a_day=6)
    lines = book[["date", "sku", "name", "units", "price", "rate"]].rename(columns={"name": "Item"})
    stock = pd.Series(1e6, [*book["sku"].unique(), "GONE"]).mask(
        lambda s: s.index.str[-1] == "L", 0
    )
    with pytest.warns(DataWarning, match='Skipped 1 product .*"GONE"'):
        plan = rl.plan(lines, 1000, 28, variants=True, products=stock.to_frame("stock"))
    file = plan.to_table()
    assert not file.loc[file.index.str.endswith("L"), ["rate", "spend"]].to_numpy().any()
    assert file["spend"].sum() == pytest.approx(plan.spend) and plan.spend > 0


def test_a_column_that_is_not_known_is_always_shown(save):
    with pytest.warns(DataWarning, match="Floor") as caught:
        read_products(save("SKU,Cost,Floor\nA,1,2"))
    assert caught[0].message.args[0].money == np.inf


def test_skus_that_lost_their_zeros_still_find_their_products():
    sales = steady()
    sales["product"] = sales["product"].str[1:]
    plan = rl.plan(sales, 1000, 28, products=pd.DataFrame({"sku": [3], "max_rate": [0], "x": 1}))
    assert plan.table["rate"]["0003"] == 0 < plan.spend


@pytest.mark.parametrize(
    "text", ["SKU,Replaces,Cost\np0001,old;older,4", "SKU,Replaced by\nolder,old\nold,p0001"]
)
def test_an_old_sku_gives_its_history_to_its_successor(save, text):
    sales = steady()
    age = (sales["date"].max() - sales["date"]).dt.days * (sales["product"] == "p0001")
    renamed = sales["product"].mask(age > 5, "old").mask(age > 60, "older")
    plan = rl.plan(sales.assign(product=renamed), 1000, 28, products=save(text))
    columns = ["rate", "units", "spend"]
    pd.testing.assert_frame_equal(plan.table[columns], rl.plan(sales, 1000, 28).table[columns])


@pytest.mark.parametrize(
    ("text", "message"),
    [("SKU,Replaces\nA,B\nB,A", "in a circle"), ("SKU,Replaces\nA,C\nB,C", 'both "A" and "B"')],
)
def test_links_that_lead_nowhere_are_refused(save, text, message):
    with pytest.raises(SalesError, match=message):
        read_products(save(text))


def test_accents_are_marked_for_a_spreadsheet(tmp_path):
    for name, start in (("Café", b"\xef\xbb\xbfproduct"), ("Tea", b"product")):
        write_table(pd.DataFrame({"product": [name], "rate": 0.1}), tmp_path / "plan.csv")
        assert (tmp_path / "plan.csv").read_bytes().startswith(start)
        assert read_products(tmp_path / "plan.csv").index.tolist() == [name]
