"""What a file means, whatever its columns are called: the guards, and each kind of misreading."""

import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rebatelab.errors import DataWarning, SalesError
from rebatelab.sales import read_sales
from tests.sales.books import order_book

pytestmark = pytest.mark.filterwarnings("ignore::rebatelab.errors.DataWarning")

B = order_book()
FIRST = ~B.order.duplicated()
BASE = {"date": B.date, "sku": B.sku, "qty": B.units}
PERCENT = {"price": B.price, "Discount %": B.percent}
SHOPIFY = {"Name": B.order, "Created at": B.date, "Lineitem quantity": B.units}
SQUARE = {"Date": B.date, "Item": B["item"], "Qty": B.units, "Price Point Name": B["size"]}
UNCODED = {"date": B.date, "Product": B["item"], "qty": B.units} | PERCENT


def of_order(values):
    return values.groupby(B.order).transform("sum").round(2)


# fmt: off
EXPORTS = {
    "compare-at in Shopify": SHOPIFY | {"Lineitem sku": B.sku, "Lineitem price": B.paid,
        "Lineitem compare at price": B.price.where(B.rate > 0), "Discount Amount": 0},
    "compare-at anywhere": BASE | {"price": B.paid, "was price": B.price, "discount": 0},
    "a markdown beside a discount": BASE | {"original_price": B.price,
        "price": B.paid.where(B.parent < 2, B.price), "discount %": B.percent * (B.parent >= 2)},
    "free shipping": SHOPIFY | {"Lineitem sku": B.sku, "Lineitem price": B.price,
        "Lineitem discount": B.off, "Shipping": B.ship[FIRST], "Subtotal": of_order(B.net)[FIRST],
        "Discount Amount": (of_order(B.off) + B.ship)[FIRST].round(2)},
    "Square with tax in the gross": SQUARE | {"SKU": B.sku, "Product Sales": B.gross,
        "Discounts": -B.off, "Net Sales": B.net, "Tax": B.tax, "Gross Sales": B.net + B.tax},
    "the same without product sales": SQUARE | {"SKU": "", "Discounts": -B.off, "Net Sales": B.net,
        "Tax": B.tax, "Gross Sales": B.net + B.tax},
    "a gross price that is with tax": BASE | {"Gross price": (1.19 * B.price).round(2),
        "Net price": B.price, "Discount %": B.percent},
    "a maker's price": BASE | {"MSRP": 2 * B.price, "Price": B.price, "Price paid": B.paid},
    "a total with two rates of tax": BASE | {"List price": B.price,
        "Total": (B.net * np.where(B.parent % 2, 1.2, 1.05)).round(2)},
    "a sale price of 0": BASE | {"Price": B.price, "Sale price": B.paid * (B.rate > 0)},
    "a price after the discount": BASE | {"Price": B.paid, "Discount %": B.percent},
    "a selling price before it": BASE | {"Selling Price": B.price, "Discount %": B.percent},
    "a net amount before it": BASE | {"Net Amount": B.gross, "Discount Amount": B.off},
    "a gross amount after it": BASE | {"Gross": B.net + B.tax, "Tax": B.tax, "Discount": B.off},
    "a discount of yes and no": BASE | {"Price": B.price, "Total": B.net,
        "Discount": np.where(B.rate > 0, "Yes", "No")},
    "a discount of 1 and 0": BASE | {"Price": B.price, "Total": B.net, "Rebate": 1 * (B.rate > 0)},
    "a subtotal without the prices' tax": SHOPIFY | {"Lineitem sku": B.sku,
        "Lineitem price": B.price, "Lineitem discount": B.off, "Discount Amount": of_order(B.off),
        "Subtotal": of_order(B.net - B.tax), "Taxes": of_order(B.tax)},
    "sales after a fraction": BASE | {"Sales": B.net, "Discount": B.rate},
    "a price for the line": BASE | {"Gross Price": B.gross, "Discnt": B.off},
    "an empty column": BASE | {"Subtotal": B.net, "Discount": B.off, "Paid": ""},
    "two discounts": BASE | {"unit price": B.price, "Line Discount": B.off * (B.parent % 2),
        "Promo Savings": B.off * (1 - B.parent % 2), "Net": B.net},
    "an invoice's rate": BASE | {"Rate": B.price, "Disc %": B.percent, "Amount": B.net},
    "with and without tax": BASE | {"Price (inc VAT)": 1.2 * B.price, "Price (ex VAT)": B.price,
        "Discount %": B.percent},
    "an order's total on each line": BASE | {"Order": B.order, "Subtotal": of_order(B.gross),
        "Price": B.price, "Discount %": B.percent},
    "shipping that has no column": BASE | PERCENT | {"Order": B.order,
        "Order total": (of_order(B.net) + B.ship).round(2)},
    "Etsy's variations": {"Sale Date": B.date, "Item Name": B["item"], "Quantity": B.units,
        "Price": B.price, "Discount Amount": B.off, "Listing ID": B.parent, "Order ID": B.index,
        "Variations": "Size:" + B["size"], "SKU": ""},
    "Shopify's variants": {"Day": B.date, "Product title": B["item"], "Net items sold": B.units,
        "Product variant title": B["size"], "Gross sales": B.gross, "Discounts": -B.off},
    "sizes": UNCODED | {"Shoe Size": B["size"]},
    "numbered variants": UNCODED | {"variation_id": B.k},
    "a bare name": {"Date": B.date, "Name": B["item"], "Variant": B["size"], "Quantity": B.units,
        "SKU": ""} | PERCENT,
    "prefixes": {"Order Creation Date": B.date, "Order Lines/Product": B.sku, "Line: Qty": B.units,
        "Order Lines/Unit Price": B.price, "Order Lines/Discount (%)": B.percent},
    "abbreviations": {"ship_date": "2026-12-01", "txn_date": B.date, "ProductKey": B.k,
        "Order Item ID": B.index, "qty_units": B.units, "unit_prc": B.price, "disc_pct": B.percent},
    "a discount that is only part of the gap": BASE | {"price": B.price, "net": B.net,
        "line discount": B.off * (B.parent % 2)},
    "a discount that restores the price": BASE | {"household": 1, "sales": B.net,
        "coupon_disc": 0, "retail_disc": -B.off},
    "a coupon": BASE | {"net": B.net, "coupon_amount": B.off},
    "unknown headers that add up": BASE | {"Ennen": B.gross, "Rabatt": B.off, "Jälkeen": B.net},
    "a percentage under an amount's header": BASE | {"Price": B.price, "Total": B.net,
        "Discount amount": B.percent},
    "amounts that come to round rates": BASE | {"Price": B.price, "Discount": B.price - B.paid},
    "refunds, which are no discounts": BASE | {"Gross": B.gross, "Discount": B.off,
        "Refunds": 3 * (B.k == 1), "Net": B.net - 3 * (B.k == 1)},
    "a marketplace's many columns": BASE | {"Harga Awal": B.price, "Harga Setelah Diskon": B.paid,
        "Total Diskon": B.off, "Diskon Dari Penjual": B.off, "Berat": 10 * B.k},
    "French": {"Date de commande": B.date, "Désignation": B.name, "Qté": B.units,
        "Prix unitaire HT": B.price, "Remise (%)": B.percent, "Total HT": B.net},
}
# Columns that the reader cannot place. It must offer one way, and that must be the right one.
ADVISED = [
    {"base_price": B.price, "register_price": B.paid},
    {"sticker": B.price, "price": B.paid, "wholesale price": 0.4 * B.price},
    {"line_subtotal": B.gross, "line_total": B.net},
    {"price": B.paid, "discounted": 1 * (B.rate > 0), "basket": of_order(B.units)},
    {"Hinta": B.price, "Alennus": B.off, "Yhteensä": B.net},
]
DOUBTED = [
    (PERCENT | {"net": B.net + B.order % 7}, '"net" does not agree'),
    ({"gross": B.gross * (1 + B.parent % 2 / 5), "net": B.gross}, "every row of some products"),
    ({"price": B.price, "net": (B.net / 1.2).round(2)}, "at least 17% below .* every row"),
    ({"price": B.paid, "discount": 0}, "price itself dips"),
    (PERCENT | {"Club price": B.paid - 1}, '"Club price", which looks like a price'),
    (PERCENT | {"Voucher": 2 * (B.k == 1)}, '"Voucher", which looks like a discount'),
    (PERCENT | {"Qty cancelled": 1 * (B.k == 1)}, '"Qty cancelled", which looks like a status'),
    (PERCENT | {"Format": B.order % 2}, '"Format", which looks like a variant'),
    ({"price": B.price.where(B.day % 9 > 0), "rate": B.rate}, "rows with an empty"),
]
# fmt: on


@pytest.fixture
def export(save):
    return lambda columns: save(pd.DataFrame(columns).to_csv(index=False))


def assert_is_the_book(table, book=B):
    """Day by day and product by product, whatever the products came to be called."""
    truth = book.groupby(["sku", "date"], as_index=False).agg(
        {"units": "sum", "price": "first", "rate": "first"}
    )
    assert table["product"].nunique() == book["sku"].nunique()
    ours, theirs = (
        each.assign(date=each["date"].astype("str"), level=each["price"].round())
        .sort_values(["date", "level", "units"])[["price", "rate", "units"]]
        .to_numpy()
        for each in (table, truth)
    )
    np.testing.assert_allclose(ours, theirs, rtol=2e-3, atol=2e-3)


def offers(error):
    """The keywords of each reading that an error offers, and the discounts that it promises."""
    found = re.findall(r"\n  (.*) \(.*?(?:discounts|worth) ([\d,]+\.\d\d)", str(error))
    return [(eval(f"dict({words})"), float(off.replace(",", ""))) for words, off in found]


def discounts(table):
    return (table["price"] * table["units"]) @ table["rate"]


def pressing(table):
    """The notes with money at stake, but for the offer to plan sizes as one."""
    notes = table.attrs["reading"]["notes"]
    return [each for each in notes if getattr(each, "money", 0) and "sizes or colours" not in each]


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_reads_as_its_order_book(export, name):
    table = read_sales(export(EXPORTS[name]), all_posted=True)
    assert_is_the_book(table)
    assert not pressing(table)


@pytest.mark.parametrize(
    ("header", "sold", "not_sold"),
    [
        ("Fulfillment Status", "Partially cancelled", "Cancelled"),
        ("Financial Status", "paid", "expired"),
        ("state", "done", "wc-cancelled"),
        ("Shipment Status Code", "OK", "VOID"),
        ("État", "Livré", "Annulé"),
        ("order_cancelled", "0.0", "1.0"),
        ("Storniert", "nein", "ja"),
        ("Trạng thái", "Hoàn thành", "Đã hủy"),
        ("Статус заказа", "Выполнен", "Отменён"),
        ("订单状态", "已完成", "已取消"),
        ("is_valid", "1", "0"),
        ("Cancelled at", "", "2026-03-01 10:00"),
    ],
)
def test_any_status_column_can_cancel_a_line(export, header, sold, not_sold):
    gone = B.order % 9 == 0
    columns = BASE | PERCENT | {"Payment Status": "Paid", header: np.where(gone, not_sold, sold)}
    assert_is_the_book(read_sales(export(columns)), B[~gone])


@pytest.mark.parametrize("header", ["Cost", "COGS", "Unit Cost"])
@pytest.mark.parametrize("per_line", [False, True])
def test_a_cost_that_grows_with_the_quantity_is_the_lines(export, header, per_line):
    cost = 0.4 * (B.gross if per_line else B.price)
    table = read_sales(export(BASE | PERCENT | {header: cost}))
    np.testing.assert_allclose(table["cost"], 0.4 * table["price"])


@pytest.mark.parametrize("columns", ADVISED)
def test_following_any_advice_gives_the_right_table(export, columns):
    path = export(BASE | columns)
    with pytest.raises(SalesError) as caught:
        read_sales(path)
    assert offers(caught.value)
    for keywords, _ in offers(caught.value):
        assert_is_the_book(read_sales(path, **keywords))


def test_a_total_that_refutes_the_headers_stops_the_read(export):
    path = export(BASE | PERCENT | {"net": (B.gross - B.off / 2).round(2)})
    with pytest.raises(SalesError, match='"net" does not agree where there is') as caught:
        read_sales(path)
    found = [discounts(read_sales(path, **keywords)) for keywords, _ in offers(caught.value)]
    assert sorted(found) == pytest.approx([B.off.sum() / 2, B.off.sum()], rel=1e-3)


def test_a_named_price_that_is_a_lines_total_is_questioned(export):
    path = export(BASE | {"Hinta": B.gross, "Discount %": B.percent})
    (note,) = pressing(read_sales(path, columns={"price": "Hinta"}))
    assert '{"gross": "Hinta"}' in note


# Each amount of the book, and headers for it: some that we know, and one that we cannot.
HEADERS = {
    "price": ["Unit Price", "Price", "List price", "Hinta"],
    "paid": ["Price paid", "Sale price", "Maksettu"],
    "gross": ["Gross Sales", "Subtotal", "Brutto"],
    "net": ["Net Sales", "Total", "Amount", "Summa"],
    "off": ["Discount", "Discount Amount", "Alennus"],
    "percent": ["Discount %", "Rabatt", "Prosentti"],
    "rate": ["Discount rate", "Disc", "Osuus"],
}


@st.composite
def layouts(draw):
    amounts = draw(st.sets(st.sampled_from(list(HEADERS)[:4]), min_size=1))
    amounts |= draw(st.sets(st.sampled_from(list(HEADERS)[4:]), max_size=1))
    return {draw(st.sampled_from(HEADERS[each])): each for each in sorted(amounts)}


@settings(max_examples=40)
@given(layouts(), st.booleans(), st.integers(0, 5))
def test_any_export_is_read_right_or_each_offer_gives_its_totals(layout, noise, seed):
    book = order_book(seed=seed)
    columns = {"date": book.date, "sku": book.sku, "qty": book.units}
    columns |= {header: book[amount] for header, amount in layout.items()}
    frame = pd.DataFrame(columns | ({"Kulu": 0.4 * book.gross, "Vero": book.tax} if noise else {}))
    shows_rebate = {*layout.values()} - {"price", "gross"} and {*layout.values()} - {"paid", "net"}
    try:
        table = read_sales(frame, all_posted=True)
    except SalesError as error:
        said = offers(error)
        for keywords, promised in said:
            assert discounts(read_sales(frame, **keywords)) == pytest.approx(promised, abs=0.5)
        if said:
            assert said[0][1] == pytest.approx(book.off.sum(), rel=0.01)
        else:
            assert not (shows_rebate and {"net", "paid"} & {*layout.values()})
    else:
        if shows_rebate:
            assert_is_the_book(table, book)
        else:
            assert not table["rate"].any()


@pytest.mark.parametrize(("columns", "message"), DOUBTED)
def test_a_doubt_is_said_with_its_money_at_stake(export, columns, message):
    (note,) = pressing(read_sales(export(BASE | columns), keep="auto"))
    assert re.search(message, note)


def test_an_unused_column_that_holds_nothing_new_is_named_quietly(export):
    idle = {"Club discount": 0, "Price billed": B.paid, "Promo off": B.off, "Voucher": ""}
    table = read_sales(export(BASE | PERCENT | idle))
    assert not pressing(table)
    assert all(f'"{header}"' in " ".join(table.attrs["reading"]["notes"]) for header in idle)


def test_the_totals_are_those_of_the_lines(export):
    columns = BASE | {"gross": B.gross, "discount amount": B.off}
    assert read_sales(export(columns)).attrs["reading"]["totals"] == (
        f"Read {len(B)} lines from 2026-01-05 to 2026-03-01: {B.units.sum():,} units, "
        f"gross {B.gross.sum():,.2f}, discounts {B.off.sum():,.2f}."
    )


ORDERS = "Name,Created at,Lineitem name,Lineitem quantity,Lineitem price,Discount Amount"
# fmt: off
ROWS = {
    "a code on top of a sale price": ([ORDERS + ",Lineitem compare at price",
        "1,2026-03-16,Mug,1,20,0,", "2,2026-03-17,Mug,1,16,1.60,20"], [[20, 0, 1], [20, 0.28, 1]]),
    "free shipping": ([ORDERS + ",Subtotal,Shipping", "1,2026-03-16,Mug,1,20,8,20,8",
        "2,2026-03-17,Pin,1,6,8,6,8"], [[20, 0, 1], [6, 0, 1]]),
    "free shipping, known by its code": ([ORDERS + ",Discount Code",
        "1,2026-03-16,Mug,1,20,8,FREESHIP"], [[20, 0, 1]]),
    "a gift card and a tip": ([ORDERS + ",Subtotal", "1,2026-03-16,Mug,1,20,2,68",
        "1,2026-03-16,Gift Card - $50,1,50,,", "1,2026-03-16,Tip,1,3,,"], [[20, 0.1, 1]]),
    "an order's subtotal": (["Order #,Date,Subtotal,Discount,Item,Qty,LineItem Sale Price",
        "1,2026-03-16,120,-12,Mug,2,10", "1,2026-03-16,120,-12,Lamp,1,100"],
        [[100, 0.1, 1], [10, 0.1, 2]]),
    "a discount on its own line": (["Invoice,Date,Item,Qty,Amount", "1,2026-03-16,Mug,2,20",
        "1,2026-03-16,Lamp,1,100", "1,2026-03-16,Spring discount,,-12", "2,2026-03-17,Mug,1,10"],
        [[100, 0.1, 1], [10, 0.1, 2], [10, 0, 1]]),
    "a return that is named like one": (["Invoice,Date,Item,Qty,Price,Discount %",
        "1,2026-03-16,Promo shirt,1,9,0", "2,2026-03-17,Promo shirt,-1,9,0",
        "2,2026-03-17,Mug,1,20,0"], [[20, 0, 1], [9, 0, 1]]),
    "an order's number under any header": (["Nro,Date,Subtotal,Discount,Item,Qty,Price",
        "1,2026-03-16,15,7.5,Mug,1,10", "1,2026-03-16,15,7.5,Pin,1,5",
        "2,2026-03-17,20,0,Mug,1,10", "2,2026-03-17,20,0,Pin,2,5"],
        [[10, 0.5, 1], [10, 0, 1], [5, 0.5, 1], [5, 0, 2]]),
    "rounding": (["Date,Item,Unit Price,Quantity,Discount Amount", "2026-03-16,Mug,1070,1,107",
        "2026-03-17,Mug,1070,1,-0.19"], [[1070, 0.1, 1], [1070, 0, 1]]),
}
# fmt: on


@pytest.mark.parametrize("name", ROWS)
def test_a_case_worked_by_hand(read, name):
    lines, rows = ROWS[name]
    np.testing.assert_allclose(read(*lines)[["price", "rate", "units"]], rows)


def test_a_compare_at_price_that_was_never_charged_is_no_rebate(read):
    lines = [f"{day},2026-03-{day},Mug,1,16,0,25" for day in (16, 17)]
    with pytest.warns(DataWarning, match="2 rows with a compare-at price"):
        table = read(ORDERS + ",Lineitem compare at price", *lines)
    assert table[["price", "rate"]].to_numpy().tolist() == [[16, 0]] * 2
