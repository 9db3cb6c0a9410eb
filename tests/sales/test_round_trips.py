"""Any table, written in any accepted form, reads back the same."""

import csv
import datetime as dt
import gzip
import io
import tempfile
from collections import Counter, defaultdict
from fractions import Fraction
from pathlib import Path

import openpyxl
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from rebatelab.sales import read_products, read_sales, write_table

PRODUCTS = st.one_of(
    st.sampled_from(["007", "7", "NA", "null", "1e5", "=1+1", "'=x", "-5", "Café, blue", '4" tin']),
    st.text("abcé019 ,;\"'|/$<>\n", min_size=1, max_size=8).map(str.strip).filter(bool),
)
LINES = st.lists(
    st.tuples(
        PRODUCTS,
        st.dates(dt.date(2025, 11, 1), dt.date(2026, 3, 31)),
        st.integers(1, 900_000).map(lambda cents: Fraction(cents, 100)),
        st.integers(0, 95).map(lambda percent: Fraction(percent, 100)),
        st.integers(1, 2_000),
    ),
    max_size=12,
    # This line shows the order of day and month, the decimal mark, and what kind the discount is.
).map(lambda lines: [("A", dt.date(2026, 1, 25), Fraction(25, 2), Fraction(1, 5), 3), *lines])
# From four lines on, a price far from a product's others is taken for a slip.
LINES = LINES.filter(lambda lines: max(Counter(line[0] for line in lines).values()) < 4)
MONEY = {
    ("price", "rate"): lambda p, r, q: (p, r),
    ("Unit Price", "Discount %"): lambda p, r, q: (p, 100 * r),
    ("List_Price", "PRICE PAID"): lambda p, r, q: (p, p - p * r),
    ("Price", "Discount per unit"): lambda p, r, q: (p, p * r),
    ("Gross Sales", "Discount Amount"): lambda p, r, q: (p * q, -p * r * q),
    ("Net Sales", "Line Discount"): lambda p, r, q: (p * q - p * r * q, p * r * q),
    ("Price", "Discount", "Line Total"): lambda p, r, q: (p, p * r * q, p * q - p * r * q),
}
DATES = st.sampled_from(
    [
        *("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y 23:59", "%Y%m%d", "%d-%b-%y"),
        *("%B %d, %Y 11:30 PM", "%Y-%m-%dT23:30:00-07:00", "%a %b %d 09:30:00 UTC %Y", "serial"),
    ]
)


def expected(lines):
    """The sales table by exact arithmetic."""
    sums = defaultdict(lambda: [0, 0, 0])
    for product, date, price, rate, units in lines:
        for n, amount in enumerate((price * units, price * units * rate, units)):
            sums[product, date][n] += amount
    rows = [
        (product, date, float(gross / units), float(rebate / gross), float(units))
        for (product, date), (gross, rebate, units) in sorted(sums.items())
    ]
    table = pd.DataFrame(rows, columns=["product", "date", "price", "rate", "units"])
    return table.astype({"date": "M8[us]"})


def grid(lines, money, number, date):
    header = ["SKU", "Date", "Qty", *money]
    return [header] + [
        [product, date(day), number(q, "Qty"), *map(number, MONEY[money](p, r, q), money)]
        for product, day, p, r, q in lines
    ]


def check(content, lines, **options):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "sales.dat"
        path.write_bytes(content)
        table = read_sales(path, **options)
    pd.testing.assert_frame_equal(table, expected(lines), rtol=1e-9, atol=1e-11)
    pd.testing.assert_frame_equal(read_sales(table), table, check_exact=True)


@settings(max_examples=60)
@given(
    lines=LINES,
    money=st.sampled_from(list(MONEY)),
    dates=DATES,
    separator=st.sampled_from(",;\t|"),
    marks=st.sampled_from(
        [("", "."), (",", "."), ("'", "."), (".", ","), ("\xa0", ","), ("", ",")]
    ),
    sign=st.sampled_from(["{}", "${}", "{} €", "EUR {}"]),
    negative=st.sampled_from(["-{}", "({})", "{}-"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    ends=st.sampled_from(["\n", "\r\n"]),
    extras=st.sets(st.sampled_from(["sep", "title", "blank", "totals", "gzip", "reversed"])),
)
def test_text(lines, money, dates, separator, marks, sign, negative, encoding, ends, extras):
    def number(value, header):
        digits = f"{abs(float(value)):,.{0 if header == 'Qty' else 4}f}"
        digits = digits.translate({ord(","): marks[0], ord("."): marks[1]})
        digits = digits if header in ("Qty", "rate", "Discount %") else sign.format(digits)
        return negative.format(digits) if value < 0 else digits

    def date(day):
        return (day - dt.date(1899, 12, 30)).days if dates == "serial" else day.strftime(dates)

    rows = grid(lines, money, number, date)
    if "totals" in extras:
        rows.append(["Total", "", "99", *[""] * len(money)])
    if "blank" in extras:
        rows.insert(2, [])
    if "reversed" in extras:
        rows = [row[::-1] for row in rows]
    if "title" in extras:
        rows = [["Sales report"], ["Date", "March"], [], *rows]
    text = io.StringIO(f"sep={separator}{ends}" * ("sep" in extras), newline="")
    text.seek(0, io.SEEK_END)
    csv.writer(text, delimiter=separator, lineterminator=ends).writerows(rows)
    content = text.getvalue().encode(encoding)
    check(gzip.compress(content) if "gzip" in extras else content, lines)


@given(lines=LINES, money=st.sampled_from(list(MONEY)), form=st.sampled_from(["xlsx", "parquet"]))
def test_typed_cells(lines, money, form):
    header, *rows = grid(lines, money, lambda value, _: float(value), lambda day: day)
    content = io.BytesIO()
    if form == "parquet":
        pd.DataFrame(rows, columns=header).set_index("SKU").to_parquet(content)
    else:
        book = openpyxl.Workbook()
        for row in (["Sales"], header, *rows):
            book.active.append(row)
        for cell in book.active["A"]:
            cell.data_type = "s"
        book.save(content)
    check(content.getvalue(), lines)


@given(
    rates=st.dictionaries(PRODUCTS, st.floats(0, 0.99), min_size=1, max_size=8),
    suffix=st.sampled_from(["csv", "xlsx", "parquet"]),
)
def test_a_written_plan_reads_back(rates, suffix):
    plan = pd.DataFrame({"rate": rates}).rename_axis("product")
    with tempfile.TemporaryDirectory() as folder:
        write_table(plan.assign(spend=1.0, reason="budget"), Path(folder) / f"plan.{suffix}")
        pd.testing.assert_frame_equal(read_products(Path(folder) / f"plan.{suffix}"), plan)
