"""No money is dropped or counted in silence: statuses, large losses, and single cells."""

import math
import re
import shlex

import numpy as np
import pandas as pd
import pytest

import rebatelab as rl
from rebatelab.errors import DataWarning, SalesError
from rebatelab.flags import keywords
from rebatelab.sales import read_sales
from tests.demand.shops import steady
from tests.sales.books import order_book

pytestmark = pytest.mark.filterwarnings("ignore::rebatelab.errors.DataWarning")

B = order_book()
LINES = pd.DataFrame(
    {"date": B.date, "sku": B.sku, "qty": B.units, "price": B.price, "discount amount": B.off}
)
GONE = B.order % 5 == 0


def vital(table):
    notes = table.attrs["reading"]["notes"]
    return [each for each in notes if getattr(each, "money", 0) == math.inf]


def followed(message):
    """The keywords that a message's --leave-out stands for."""
    pair = shlex.split(re.search(r"--leave-out (.*)\.$", message)[1])
    return keywords({"leave_out": pair})


@pytest.mark.parametrize(
    ("header", "sold", "unsold"),
    [
        ("Status", "Imekamilika", "Imeghairiwa"),
        ("Tila", "Valmis", "Kesken"),
        ("Order status", "Paid", "Draft's copy"),
        ("Payment state", "Paid", "Not paid"),
        ("Cancelled", "Nej", "Jo"),
        ("Hali ya agizo", "Done", "Cancelled"),
    ],
)
def test_unknown_statuses_are_shown_and_can_be_left_out(as_command, header, sold, unsold):
    lines = LINES.assign(**{header: np.where(GONE, unsold, sold)})
    (note,) = vital(read_sales(lines, keep="auto"))
    assert f'"{sold}" {B.units[~GONE].sum()}, "{unsold}" {B.units[GONE].sum()}.' in note
    table = read_sales(lines, **followed(note))
    assert table["units"].sum() == B.units[~GONE].sum()
    assert not vital(table)


@pytest.mark.parametrize(
    "column",
    [
        {"Status": np.where(GONE, "Shipped", "Delivered")},
        {"Status": "Valmis"},
        {"State": np.where(GONE, "Ohio", "Utah")},
        {"Type": np.where(GONE, "Tea", "Coffee")},
        {"Subscription": np.where(GONE, "Cancelled", "Active")},
    ],
)
def test_a_column_that_cannot_hide_a_cancellation_gets_no_warning(column):
    table = read_sales(LINES.assign(**column))
    assert table["units"].sum() == B.units.sum()
    assert not vital(table)


def test_a_value_to_leave_out_that_no_row_has_is_said():
    (note,) = vital(read_sales(LINES.assign(Status="Paid"), leave_out={"Status": ["Drafr"]}))
    assert 'no "Drafr" under "Status"' in note


@pytest.mark.parametrize("header", ["sku", "date", "price"])
def test_losing_a_large_part_is_an_error_that_names_the_column(as_command, save, header):
    empty = B.order % 3 == 0
    path = save(LINES.assign(**{header: LINES[header].mask(empty)}).to_csv(index=False))
    with pytest.raises(SalesError, match=f'{empty.sum()} of {len(B)} rows .*"{header}"') as caught:
        read_sales(path)
    assert read_sales(path, **followed(str(caught.value)))["units"].sum() == B.units[~empty].sum()


def test_a_sparse_sku_gives_way_to_the_name_or_points_to_it():
    lines = LINES.assign(sku=B.sku.where(B.k == 0))
    assert read_sales(lines.assign(Items=B.name))["units"].sum() == B.units.sum()
    with pytest.raises(SalesError, match=r'another column has it \("Tuote"\)'):
        read_sales(lines.assign(Tuote=B.name))


def test_sales_written_as_negative_numbers_are_not_taken_for_returns():
    with pytest.raises(SalesError, match='"qty" is below 0'):
        read_sales(LINES.assign(qty=-B.units.where(B.index > 3, -1)))


def test_one_surcharge_is_read_and_named():
    lines, row = LINES.copy(), int(np.flatnonzero(B.rate == 0)[9])
    lines.loc[row, "discount amount"] = -0.5
    with pytest.warns(DataWarning, match=f"1 row where it was higher.* row {row}\\."):
        table = read_sales(lines)
    paid = (table["price"] * (1 - table["rate"])) @ table["units"]
    assert paid == pytest.approx((B.gross - B.off).sum() + 0.5)


SLIPS = [
    ("units", 4006381333931),
    ("units", 20_000),
    ("date", pd.Timedelta(weeks=23)),
    ("date", pd.Timedelta(weeks=-520)),
]


@pytest.mark.parametrize(("column", "value"), SLIPS)
def test_a_single_cell_is_named_and_set_aside(column, value):
    sales = steady()
    slipped = sales.copy()
    slipped.loc[200, column] = value if column == "units" else sales["date"][200] + value
    with pytest.warns(DataWarning, match=r"Set aside 1 row .*DataFrame, row 200 "):
        table = read_sales(slipped)
    pd.testing.assert_frame_equal(table, read_sales(sales.drop(index=200)))


def test_a_slip_in_a_frame_does_not_move_the_plan():
    sales = steady()
    slipped = sales.assign(units=sales["units"].mask(sales.index == 200, 20_000))
    due, plan = (rl.plan(each, 1000, 28) for each in (sales, slipped))
    assert plan.revenue == pytest.approx(due.revenue, rel=0.01)
    assert any("row 200" in note for note in plan.analysis.notes)


def test_a_barcode_as_the_quantity_of_a_products_only_line_is_set_aside():
    rare = pd.DataFrame([["2026-02-02", "NEW", 4006381333931, 5.0, 0.0]], columns=LINES.columns)
    assert read_sales(pd.concat([LINES, rare], ignore_index=True))["units"].sum() == B.units.sum()


def test_a_large_order_that_does_not_move_the_plan_is_kept():
    sales = steady(products=40)
    sales.loc[sales.index[sales["rate"] == 0][5], "units"] = 1500
    assert read_sales(sales)["units"].sum() == sales["units"].sum()


def test_a_day_on_which_the_whole_shop_leaps_is_kept():
    sales = steady()
    sales["units"] *= np.where(sales["date"] == sales["date"][50], 100, 1)
    assert read_sales(sales)["units"].sum() == sales["units"].sum()
