"""Sales in several tables, sales with a column per period, and stamps in another time zone."""

import datetime as dt
import io
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from rebatelab.errors import DataWarning, InputError, SalesError
from rebatelab.sales import read_sales

RIGHT = [["7", "2026-03-16", 12, 0, 3], ["7", "2026-03-23", 12, 0.1, 2]]
ORDERS = "orderID,orderDate\n1,2026-03-16\n2,2026-03-23\n"
LINES = "orderID,productID,unitPrice,quantity,discount %\n1,7,12,3,0\n2,7,12,2,10\n"


def rows(table):
    table = table.assign(date=table["date"].dt.strftime("%Y-%m-%d"))
    return table[["product", "date", "price", "rate", "units"]].round(9).to_numpy().tolist()


@pytest.fixture
def files(save):
    return lambda *texts: [save(text, f"part{n}.csv") for n, text in enumerate(texts)]


@pytest.fixture
def book(tmp_path):
    def book(**sheets):
        with pd.ExcelWriter(tmp_path / "book.xlsx") as writer:
            for title, text in sheets.items():
                pd.read_csv(io.StringIO(text)).to_excel(writer, sheet_name=title, index=False)
        return tmp_path / "book.xlsx"

    return book


PAIRS = {
    "the same header": (ORDERS, LINES),
    "a database's id": (
        "id,number,customer_id,created_at,state,status\n"
        "11,2,1,2026-03-16 10:00,NY,paid\n12,1,1,2026-03-23 10:00,NY,paid\n"
        "13,3,2,2026-03-23 11:00,NY,canceled\n",
        "id,order_id,sku,qty,price,line discount\n1,11,7,3,12,0\n2,12,7,2,12,2.4\n3,13,7,9,12,0\n",
    ),
    "orders with a description and a quantity": (
        "orderID,orderDate,Description,Total Quantity\n1,2026-03-16,web,3\n2,2026-03-23,web,2\n",
        LINES,
    ),
    "a key that is not known": (
        "Beleg-Nr;Datum\nA1;16.03.2026\nA2;23.03.2026\n",
        "Beleg-Nr;Artikel;Menge;Preis;Rabatt %\nA2;7;2;12,00;10\nA1;7;3;12,00;0\n",
    ),
    "the order's percentage": (
        "Order #,Date,Discount %\n#1,2026-03-16,0\n#2,2026-03-23,10\n",
        "Order No,SKU,Qty,Price\n1,7,3,12\n2,7,1,12\n2,7,1,12\n",
    ),
    "the order's amount, which its total settles": (
        "Invoice,Date,Discount,Shipping,Total\n1,2026-03-16,0,5,41\n2,2026-03-23,2.4,5,26.6\n",
        "Invoice,SKU,Qty,Price\n1,7,3,12\n2,7,1,12\n2,7,1,12\n",
    ),
    "the order's total alone": (
        "Invoice,Date,Total\n1,2026-03-16,36\n2,2026-03-23,21.6\n",
        "Invoice,SKU,Qty,Price\n1,7,3,12\n2,7,1,12\n2,7,1,12\n",
    ),
    "an order's discount that sums its lines'": (
        "order_id,order_date,total_discount\n1,2026-03-16,0\n2,2026-03-23,2.4\n",
        "order_id,sku,qty,price,line_discount\n1,7,3,12,0\n2,7,1,12,1.2\n2,7,1,12,1.2\n",
    ),
    "an order's discount on top of its lines'": (
        "order_id,order_date,discount_amount\n1,2026-03-16,0\n2,2026-03-23,1.8\n",
        "order_id,sku,qty,price,line_discount\n1,7,3,12,0\n2,7,2,12,0.6\n",
    ),
    "lines that have their dates": (
        "Order ID,Status\n1,done\n2,done\n3,void\n",
        "Order ID,Date,SKU,Qty,Price,Rate\n1,2026-03-16,7,3,12,0\n2,2026-03-23,7,2,12,0.1\n"
        "3,2026-03-23,7,50,12,0\n",
    ),
}


@pytest.mark.parametrize("pair", PAIRS.values(), ids=PAIRS)
def test_orders_and_lines_are_joined_in_either_order(files, pair):
    assert rows(read_sales(files(*pair))) == RIGHT
    table = read_sales(files(*pair)[::-1], keep="auto")
    assert rows(table) == RIGHT
    assert table.attrs["reading"]["source"] == "part1.csv, part0.csv"


def test_frames_and_several_years_are_joined(files):
    assert rows(read_sales([pd.read_csv(io.StringIO(each)) for each in (ORDERS, LINES)])) == RIGHT
    orders, lines = ORDERS.splitlines(True), LINES.splitlines(True)
    split = [each[0] + each[n] for each in (orders, lines) for n in (1, 2)]
    assert rows(read_sales(files(*split))) == RIGHT
    assert rows(read_sales(files(*split[:2], LINES))) == RIGHT


def test_the_sheets_of_a_workbook_are_joined(book):
    path = book(
        Customers="customerID,name,created at\n1,Ada,2020-01-01\n2,Bo,2020-01-02\n",
        Products="productID,productName,category,unitPrice,unitCost\n7,Mug,Tea,99,5\n",
        Orders=ORDERS,
        Details=LINES,
    )
    table = read_sales(path)
    assert rows(table) == RIGHT
    assert table[["category", "cost"]].to_numpy().tolist() == [["Tea", 5]] * 2
    assert table.attrs["reading"]["names"] == {"7": "Mug"}


def test_a_join_may_ask_what_the_discount_is(files):
    paths = files(ORDERS, LINES.replace(" %", "").replace(",10\n", ",0.1\n"))
    with pytest.raises(SalesError, match='discount="fraction"'):
        read_sales(paths)
    assert rows(read_sales(paths, discount="fraction")) == RIGHT


def test_a_named_column_may_be_in_either_table(files):
    paths = files(ORDERS.replace("orderDate", "When"), LINES.replace("quantity", "N"))
    assert rows(read_sales(paths, columns={"date": "When", "units": "N"})) == RIGHT
    with pytest.raises(SalesError, match='there is no column "Wen"'):
        read_sales(paths, columns={"date": "Wen", "units": "N"})


def test_lines_without_their_order_are_counted(files):
    with pytest.warns(DataWarning, match="Left out 1 row whose order is not in part0.csv"):
        assert rows(read_sales(files(ORDERS, LINES + "9,7,12,40,0\n"))) == RIGHT


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        ([LINES], "If a file of orders has the dates, give it too"),
        ([ORDERS], "If a file has these orders' lines, give it too"),
        ([ORDERS + "2,2026-03-24\n", LINES], 'has "2" in rows that differ'),
        (["orderID,orderDate\n8,2026-03-16\n", LINES], "most of the orders .* are not in"),
        (["Ref,Date\n1,2026-03-16\n2,2026-03-23\n", LINES], "no column that joins it"),
        ([ORDERS.replace("2026-03-23", "soon"), LINES], 'column "orderDate" of part0.csv: "soon"'),
    ],
)
def test_what_cannot_be_joined_is_explained(files, texts, message):
    with pytest.raises(SalesError, match=message):
        read_sales(files(*texts))


WIDE = {
    "a row per measure": "SKU,Metric,2026-03-16,2026-03-23,Total\n"
    "7,Units,3,2,5\n,Price,12,12,24\n,Discount %,0,10,10\n",
    "a measure in each header": "SKU,Price,Qty 16/03/2026,Qty 23/03/2026,"
    "Discount % 16/03/2026,Discount % 23/03/2026\n7,12,3,2,0,10\n",
    "weeks": "product,2026-W12_units,2026-W12_rate,2026-W13_units,2026-W13_rate,price\n"
    "7,3,0,2,0.1,12\n",
    "weeks by their Sunday": "SKU,Data,w/e 22/03/2026,w/e 29/03/2026\n"
    "7,Units,3,2\n7,Price,12,12\n7,Rate,0,0.1\n",
    "weeks by their Monday": "Item;Data;w/c 16 Mar 2026;w/c 23 Mar 2026\n"
    "7;Quantity;3;2\n7;Gross Sales;36,00;24,00\n7;Net Sales;36,00;21,60\n",
}


@pytest.mark.parametrize("text", WIDE.values(), ids=WIDE)
def test_a_column_per_period(save, text):
    assert rows(read_sales(save(text))) == RIGHT


def test_a_sheet_per_measure(book):
    top = "SKU,Feb 2026,Mar 2026\n"
    path = book(Units=top + "7,3,2\n", Prices=top + "7,1.125,1.125\n", Rates=top + "7,0,0.1\n")
    months = [["7", "2026-02-01", 1.125, 0, 3], ["7", "2026-03-01", 1.125, 0.1, 2]]
    assert rows(read_sales(path)) == months


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Product_Code,W0,W1,W2\nP1,11,12,10\n", "a column per week, but only one number"),
        ("Item,Price,Jan,Feb,Mar,Total\nMug,12,1,2,3,6\n", "a column per month, but only one"),
        (",1/5/2026,1/12/2026,1/19/2026\nMug,1,2,3\n", "a column per week or day"),
        ("Item,Data,Jan,Feb\nMug,Units,1,2\nMug,Price,3,3\n", "the months have no year"),
        ("Item,Data,W1,W2\nMug,Units,1,2\nMug,Price,3,3\nMug,Units,1,1\n", "row 4 repeats"),
        (",W1,,W2,,W3,\nSKU,Qty,Price,Qty,Price,Qty,Price\n7,1,2,1,2,1,2\n", "one per period"),
        (WIDE["a row per measure"].replace("3,2,5", "3,x,5"), 'row 2, under "2026-03-23"'),
    ],
)
def test_a_wide_table_that_cannot_be_read_is_explained(save, text, message):
    with pytest.raises(SalesError, match=message):
        read_sales(save(text))


STAMPS = [
    dt.datetime(2026, 1, 13, tzinfo=dt.UTC) + dt.timedelta(minutes=int(minutes))
    for minutes in np.random.default_rng(0).integers(0, 330 * 1440, 300)
]
FORMS = {
    "ISO": lambda stamp: stamp.isoformat(),
    "Z": lambda stamp: f"{stamp:%Y-%m-%dT%H:%M:%S}.000Z",
    "no zone": lambda stamp: f"{stamp:%d/%m/%Y %H:%M}",
    "offset": lambda stamp: f"{stamp.astimezone(ZoneInfo('Asia/Kolkata')):%Y-%m-%d %H:%M:%S %z}",
    "named": lambda stamp: f"{stamp.astimezone(ZoneInfo('US/Pacific')):%b %d, %Y %I:%M:%S %p %Z}",
    "serial": lambda stamp: f"{stamp.timestamp() / 86400 + 25569:.8f}",
    "typed": lambda stamp: stamp.astimezone(ZoneInfo("Asia/Tokyo")),
    "typed without a zone": lambda stamp: stamp.replace(tzinfo=None),
}


@pytest.mark.parametrize("zone", ["America/New_York", "Australia/Sydney"])
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_a_sale_falls_on_the_day_that_it_was_in_the_shop(form, zone):
    frame = pd.DataFrame({"date": list(map(form, STAMPS)), "sku": "A", "qty": 1, "price": 5})
    table = read_sales(frame.assign(rate=0), timezone=zone)
    days = pd.Series([stamp.astimezone(ZoneInfo(zone)).date() for stamp in STAMPS]).value_counts()
    assert dict(zip(table["date"].dt.date, table["units"], strict=True)) == days.to_dict()


def test_the_day_stays_as_written_by_default(read):
    lines = "date,sku,qty,price,rate", "2026-03-17T02:00:00+00:00,A,1,5,0"
    table = read(*lines)
    assert table["date"][0].day == 17
    assert any("timezone=" in note for note in table.attrs["reading"]["notes"])
    assert read(*lines, timezone="america/new york")["date"][0].day == 16
    with pytest.raises(InputError, match="name of a time zone"):
        read(*lines, timezone="Mars/Olympus")


def test_a_time_may_have_its_own_column_and_a_plain_date_never_moves(read):
    lines = "date,time,sku,qty,price,rate", "2026-03-17,02:00,A,1,5,0", "2026-03-19,,A,1,5,0"
    assert read(*lines, timezone="America/Denver")["date"].dt.day.tolist() == [16, 19]
    with pytest.warns(DataWarning, match="no times of day"):
        table = read(
            "date,sku,qty,price,rate", "2026-03-17 00:00:00,A,1,5,0", timezone="US/Pacific"
        )
    assert table["date"][0].day == 17
