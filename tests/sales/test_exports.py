"""The shop layouts, and the examples of the manual."""

import re
from pathlib import Path

import pandas as pd
import pytest

from rebatelab.errors import DataWarning, SalesError
from rebatelab.sales import read_products, read_sales

EXPORTS = Path(__file__).parent / "exports"
EXPECTED = pd.read_csv(
    EXPORTS / "expected.csv", dtype={"product": str, "units": float}, parse_dates=["date"]
)
SHOPS = {
    "shopify_orders.csv": "Shopify orders",
    "shopify_sales_report.csv": "Shopify sales report",
    "etsy_order_items.csv": "Etsy order items",
    "amazon_orders.txt": "Amazon orders",
    "square_item_sales.csv": "Square item sales",
}
MANUAL = (Path(__file__).parents[2] / "docs" / "input-files.md").read_text(encoding="utf-8")
*SHAPES, PRODUCTS = re.findall(r"(?:Read with `([^`]*)`\.\n\n)?```csv\n(.*?)```", MANUAL, re.S)
SHOPIFY = (
    "Name,Financial Status,Currency,Created at,Lineitem quantity,Lineitem price,Lineitem sku,"
    "Lineitem name,Lineitem discount,Discount Amount,Billing Name"
)


def cells(name):
    separator = "\t" if name.endswith(".txt") else ","
    return pd.read_csv(EXPORTS / name, sep=separator, dtype=str, keep_default_na=False)


@pytest.mark.parametrize("name", SHOPS)
def test_export_reads_as_expected(name):
    table = read_sales(EXPORTS / name)
    pd.testing.assert_frame_equal(table, EXPECTED, check_exact=True)
    assert table.attrs["reading"]["layout"] == SHOPS[name]
    assert table.attrs["reading"]["source"] == name


@pytest.mark.parametrize("name", SHOPS)
def test_export_reordered_and_saved_again(name, tmp_path):
    frame = cells(name).iloc[:, ::-1].rename(columns=str.upper).assign(Extra="x")
    frame.to_excel(tmp_path / "book.xlsx", index=False, startrow=2)
    frame.to_csv(tmp_path / "text.txt", index=False, sep="\t", encoding="utf-16")
    for source in (frame, tmp_path / "book.xlsx", tmp_path / "text.txt"):
        pd.testing.assert_frame_equal(read_sales(source), EXPECTED)


@pytest.mark.parametrize(
    ("name", "column"),
    [("amazon_orders.txt", "item-promotion-discount"), ("shopify_sales_report.csv", "Discounts")],
)
def test_discounts_may_have_either_sign(name, column):
    frame = cells(name)
    frame[column] = pd.to_numeric(frame[column]) * (-1) ** frame.index
    pd.testing.assert_frame_equal(read_sales(frame), EXPECTED)


def test_what_is_left_out_is_counted():
    frame = cells("shopify_orders.csv")
    cancelled = frame["Name"].isin(frame["Name"][frame["Cancelled at"] != ""]).sum()
    tips = (frame["Lineitem name"] == "Tip").sum()
    with pytest.warns(DataWarning) as caught:
        table = read_sales(EXPORTS / "shopify_orders.csv")
    said = [str(each.message) for each in caught]
    assert [each.split(".")[0] for each in said] == [
        f"Left out {tips} rows of tips",
        f"Left out {cancelled} rows of cancelled orders",
    ]
    assert set(said) <= set(table.attrs["reading"]["notes"])


def test_overlapping_exports_count_an_order_once():
    frame = cells("shopify_orders.csv")
    parts = [frame[frame["Name"] <= "#1030"], frame[frame["Name"] >= "#1020"]]
    with pytest.warns(DataWarning) as caught:
        pd.testing.assert_frame_equal(read_sales(parts), EXPECTED)
    assert sum("earlier file" in str(each.message) for each in caught) == 1
    assert sum("tips" in str(each.message) for each in caught) == 1


def test_rest_of_an_orders_discount_is_shared_by_line_value(read):
    table = read(
        SHOPIFY,
        "#1,refunded,USD,2026-03-02,1,30,A,Mug,3,7,",
        "#1,,,,1,10,,Tin,0,,",
        "#1,,,,1,50,,Tip,0,,",
        "#2,voided,USD,2026-03-02,1,30,A,Mug,0,0,",
        "#2,,,2026-03-02,1,30,B,Jug,0,,",
    )
    assert table[["product", "rate"]].to_numpy().tolist() == [["A", 0.2], ["Tin", 0.1]]


def test_amazon_names_may_start_and_end_with_a_quote(read):
    table = read(
        "amazon-order-id\tpurchase-date\tproduct-name\tsku\t"
        "quantity\titem-price\titem-promotion-discount",
        '1\t2026-03-02\t"Best mug\tA\t1\t10\t',
        '2\t2026-03-02\tTin 4"\tB\t2\t10\t1',
    )
    assert table["price"].tolist() == [10, 5]


@pytest.mark.parametrize(
    "lines",
    [
        (SHOPIFY, "#1,paid,USD,2026-03-02,Ada Lovelace,30,A,Mug,0,0,Ada Lovelace"),
        (SHOPIFY, "#1,paid,USD,Ada Lovelace,1,30,A,Mug,0,0,Ada Lovelace"),
        (SHOPIFY, "#1,paid,USD,2026-03-02,1,30,A,Mug,0,0,Lovelace, Ada"),
        (SHOPIFY, '#1,paid,USD,2026-03-02,1,30,A,Mug,0,0,"Ada Lovelace', "#2,,,,,,,,,,"),
        ("Ada Lovelace,2026-03-02,1,30,A", "Ada Lovelace,2026-03-03,1,30,A"),
    ],
)
def test_customers_stay_out_of_messages(read, lines):
    with pytest.raises(SalesError) as caught:
        read(*lines)
    assert "Lovelace" not in str(caught.value)


@pytest.mark.parametrize(
    "header",
    [
        "Product title,SKU,Items sold,N. Revenue,Orders,Category",
        "Date,Order #,Status,Customer,Product(s),Items sold,Coupon(s),Net sales",
        "Sales Record Number,Item Title,Custom Label,Quantity,Sold For,Sale Date",
    ],
)
def test_reports_without_discounts_say_so(read, header):
    with pytest.raises(SalesError, match="no discount per product"):
        read(header)


@pytest.mark.parametrize(("options", "example"), SHAPES, ids=range(len(SHAPES)))
def test_example_of_the_manual(save, options, example):
    table = read_sales(save(example), **eval(f"dict({options})"))
    assert table.to_numpy().tolist() == [
        ["007", pd.Timestamp("2026-03-16"), 12, 0, 3],
        ["007", pd.Timestamp("2026-03-23"), 12, 0.1, 2],
    ]


def test_products_example_of_the_manual(save):
    table = read_products(save(PRODUCTS[1]))
    assert table.loc["007"].to_dict() == {"cost": 6.5, "stock": 120, "max_rate": 0.25}
    assert table["stock"].isna().tolist() == [False, True]
