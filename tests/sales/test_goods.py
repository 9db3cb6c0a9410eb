"""Lines that are not goods, and prices that are not the product's."""

import numpy as np
import pandas as pd
import pytest

from rebatelab.errors import DataWarning
from rebatelab.sales import read_sales
from rebatelab.sales.rows.goods import are_non_goods
from tests.demand.shops import table

NOT_GOODS = """Gift Card; $25 Gift Card; Acme e-Gift Card - Digital; GIFTCARD-50; Gift voucher £20;
    Shipping; Express Delivery; DOTCOM POSTAGE; Shipping & Handling; Shipping Protection; Tip; Tips;
    Route Package Protection; Gratuity (18%); Custom Amount; Service Fee; Card surcharge; Donation;
    Bank Charges; Versandkosten; Chèque cadeau; Bottle deposit; Shipping (Express); P&P; Envío;
    Royal Mail 1st Class Postage; Delivery - Zone 2; Gift Card Reload; Custom Item; Misc; Manual"""
GOODS = """Gift Card Holder; Tip Top Bread; Coffee; Toffee; Shipping Box; Postage Stamp Album;
    Kiki's Delivery Service; Felt Tip; Q-Tips; PG Tips 80; TIP-003; Custom Mug; Mug with gift card;
    Mug + Gift Card; Gift Box; Fee Brothers Bitters; Tax Guide 2026; Freight Train; Deposit Box;
    Mug - free shipping; Delivery Van Toy; Charger; Beef tips; Owner's Manual; 茶 tip; 007;
    Misc Screws; Manual Grinder; Shipping - Box; Animal Handling"""


def test_names():
    for names, expected in ((NOT_GOODS, True), (GOODS, False)):
        names = pd.Index([name.strip() for name in names.split(";")])
        assert names[are_non_goods(names) != expected].tolist() == []


def test_non_goods_are_counted_and_can_be_kept(read):
    rows = ["Date,SKU,Item,Qty,Price,Rate", "2026-03-02,GC1,Gift Card,2,50,0"]
    rows += ["2026-03-02,TIP,Piping nozzle,1,3,0", "2026-03-02,,Custom Amount,1,7,0"]
    with pytest.warns(DataWarning, match='2 rows worth 107 .* "Gift Card", "Custom Amount"'):
        assert read(*rows)["product"].tolist() == ["TIP"]
    assert len(read(*rows, keep_non_goods=True)) == 3
    assert len(read(*rows[:2])) == 1  # a shop that sells nothing else


def priced(*changes, days=60):
    price = np.full((1, days), 20.0)
    for place, value in changes:
        price[0, place] = value
    return table(np.ones((1, days)), 0.0, price)


@pytest.mark.parametrize(
    "changes", [[(-1, 1e6)], [(-1, 0.2)], [(-1, 35)], [(-2, 400), (-1, 900)], [(3, 2000), (9, 2)]]
)
def test_a_few_odd_prices_are_named_and_replaced(changes):
    worst = max(changes, key=lambda change: change[1])[0] % 60
    with pytest.warns(DataWarning, match=f"DataFrame, row {worst}, where 20.00 is usual"):
        assert set(read_sales(priced(*changes))["price"]) == {20}


@pytest.mark.parametrize("changes", [[(-1, 24)], [(-2, 35), (-1, 35)], [(slice(50, 60), 200)]])
def test_a_real_change_of_price_stays(changes):
    sales = priced(*changes)
    assert read_sales(sales)["price"].tolist() == sales["price"].tolist()


def test_an_odd_regular_price_makes_no_rebate():
    sales = priced((5, 2000)).drop(columns="rate").assign(paid=20.0)
    assert not read_sales(sales)["rate"].any()


@pytest.mark.parametrize("odd", [24, 400])
def test_odd_lines_do_not_move_an_inferred_price(odd):
    sales = priced((slice(30, 37), 10), (150, odd), (170, odd), days=200).drop(columns="rate")
    read = read_sales(sales, infer_price=True)
    assert read["price"].iloc[-1] == 20
    assert np.flatnonzero(read["rate"]).tolist() == list(range(30, 37))
