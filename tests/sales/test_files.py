"""Containers, encodings and limits; the products file; and writing."""

import datetime as dt
import gzip
import io
import os
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from rebatelab.errors import DataWarning, SalesError, SettingError
from rebatelab.sales import (
    check_output,
    read_events,
    read_products,
    read_sales,
    read_schedule_rows,
    replacing,
    write_table,
)
from rebatelab.sales.containers import grid, opening

HEADER = ["SKU", "Date", "Price", "Discount %", "Qty"]
TEXT = "product,date,price,rate,units\n{},2026-03-02,10,0.1,2\n"


def workbook(change=lambda book: None, **pages):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in pages.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    change(book)
    book.save(content)
    return content.getvalue()


def zipped(content):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sales.csv", content)
    return packed.getvalue()


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Crème brûlée", "cp1252"),
        ("Чай чёрный листовой", "cp1251"),
        ("緑茶のティーバッグ", "cp932"),
    ],
)
def test_code_page_is_guessed_aloud(save, name, encoding):
    with pytest.warns(DataWarning, match="--encoding"):
        assert read_sales(save(TEXT.format(name).encode(encoding)))["product"][0] == name


def test_encoding_can_be_given_and_cannot_be_mixed(save):
    path = save(TEXT.format("Łyżka").encode("cp1250"))
    assert read_sales(path, encoding="cp1250")["product"][0] == "Łyżka"
    with pytest.raises(SalesError, match=r"line 3.*mixes encodings"):
        read_sales(save(TEXT.format("Café").encode() + b"Th\xe9,2026-03-02,1,0,1\n"))


def test_workbook_with_percent_format_and_mixed_cells(save):
    def as_percent(book):
        for cell in book["Sales"]["D"]:
            cell.number_format = "0%"

    rows = [
        HEADER,
        [7, dt.datetime(2026, 3, 2, 23), 1.234, 0.1, 1],
        ["007", 46084, "2,50", 0.25, 2],
    ]
    table = read_sales(save(workbook(as_percent, About=[["Exported today"]], Sales=rows)))
    assert table.to_numpy().tolist() == [
        ["007", pd.Timestamp("2026-03-03"), 2.5, 0.25, 2],
        ["7", pd.Timestamp("2026-03-02"), 1.234, 0.1, 1],
    ]


def test_several_sheets_of_sales_need_a_choice(save):
    pages = {n: [[], HEADER, ["A", "2026-03-02", p, 0, 1]] for n, p in (("Jan", 5), ("Feb", "x"))}
    path = save(workbook(**pages))
    assert read_sales(path, sheet="Jan")["price"][0] == 5
    for sheet, message in ((None, "--sheet"), ("Mar", "Jan, Feb"), ("Feb", '"Feb", row 3')):
        with pytest.raises(SalesError, match=message):
            read_sales(path, sheet=sheet)


def test_far_off_cell_is_refused_before_room_is_made_for_it(save):
    content = workbook(lambda book: book["Sales"].cell(1_000_000, 16_000, 1), Sales=[HEADER])
    with pytest.raises(SalesError, match="50,000,000 cells"):
        read_sales(save(content))


@pytest.mark.parametrize("pack", [gzip.compress, zipped, lambda _: workbook(Sales=[HEADER] * 50)])
def test_unpacking_stops_at_the_limit(save, monkeypatch, pack):
    path = save(pack((TEXT.format("A") + "\n" * 100_000).encode()))
    monkeypatch.setattr(opening, "SMALL_BYTES", 1_000)
    monkeypatch.setattr(opening, "MAX_PACKING", 2)
    with pytest.raises(SalesError, match="unpacks to more"):
        read_sales(path)


def test_limits_on_rows_columns_and_bytes(save, monkeypatch):
    with pytest.raises(SalesError, match="limit is 2,000"):
        read_sales(save("x," * 2_000 + TEXT))
    path = save(zipped(TEXT.format("A") * 2))
    assert read_sales(path)["units"][0] == 4
    monkeypatch.setattr(grid, "MAX_ROWS", 2)
    with pytest.raises(SalesError, match="3 rows, but the limit is 2"):
        read_sales(path)
    monkeypatch.setattr(opening, "MAX_BYTES", 10)
    with pytest.raises(SalesError, match="limit of 10 bytes"):
        read_sales(path)


def test_damaged_or_absent_files_are_named(save, tmp_path):
    whole = [gzip.compress(TEXT.encode()), workbook(Sales=[HEADER]), pd.DataFrame().to_parquet()]
    noise = np.random.default_rng(0).bytes(2_000)
    for content in [*(each[: len(each) // 2] for each in whole), noise, b"%PDF-1.7"]:
        with pytest.raises(SalesError, match=r"sales\.csv"):
            read_sales(save(content))
    for source in (tmp_path, tmp_path / "absent.csv", [], 3):
        with pytest.raises(SalesError):
            read_sales(source)


def test_import_leaves_workbook_and_encoding_libraries_alone():
    heavy = "{'openpyxl', 'xlsxwriter', 'python_calamine', 'charset_normalizer'}"
    code = f"import sys, rebatelab.sales; assert not {heavy} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.filterwarnings("error")
def test_products_from_frames():
    wanted = pd.DataFrame({"cost": [1.5, np.nan]}, pd.Index(["7", "8"], name="product"))
    for source in (wanted, wanted.reset_index(), pd.DataFrame({"Cost": [1.5, None]}, [7, 8])):
        pd.testing.assert_frame_equal(read_products(source), wanted)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("product,cost\nA,1\n A,2", '"A" is listed more than once'),
        ("product,max_rate\nA,1.5", 'row 2, column "max_rate": 1.5 for the product "A"'),
        ("product,rate\nA,1", "not a rate"),
        ("product,stock\nA,-3", "-3"),
        ("product,price\nA,0", "above 0"),
        ("product,cost\nA,abc", '"abc" is not a number'),
        ("product,min_rate,max_rate\nA,0.3,0.2", "above its max_rate"),
        ("product,Max Discount %\nA,0.3", "fraction or a percentage"),
        ("product,cost,stok\nA,1,2", '"stok" meant to be "stock"'),
        ("product,min_rate,max_rte\nA,0,0", '"max_rte" meant to be "max_rate"'),
        ("product,colour\nA,red", "no column for price or cost"),
        ("product,price,cost\nA,$2,€1", "more than one currency"),
        ("product,cost\n", "no products"),
    ],
)
def test_bad_products_file(save, content, message):
    with pytest.raises(SalesError, match=message):
        read_products(save(content))


def test_products_file_as_a_spreadsheet_saves_it(save):
    text = "Stock\n\nSKU;Cost (€);Max Rate %;Colour\n007;1.200,5;25;red\nB;1;;\nTotal;1.201,5;;"
    with pytest.warns(DataWarning) as caught:
        table = read_products(save(text.encode("utf-16")))
    assert table.loc["007"].tolist() == [1200.5, 0.25]
    assert list(table.index) == ["007", "B"]
    assert "Colour" in str(caught[0].message)


def test_text_is_written_as_text(tmp_path):
    names = ["=1+1", "{=A1}", "<script>", "007", "$5 & $10", "https://example.com", "@a"]
    plan = pd.DataFrame({"gain": -1.5}, pd.Index(names, name="product"))
    write_table(plan, tmp_path / "plan.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "plan.xlsx").active["A"][1:]
    assert [(c.value, c.data_type, c.hyperlink) for c in cells] == [(n, "s", None) for n in names]
    write_table(plan, tmp_path / "plan.csv")
    lines = (tmp_path / "plan.csv").read_text().splitlines()
    assert (lines[1], lines[4], lines[-1]) == ("'=1+1,-1.5", "007,-1.5", "'@a,-1.5")


def test_failed_write_leaves_the_old_file(save, tmp_path):
    path = save("old")
    with pytest.raises(KeyError), replacing(path) as draft:
        draft.write_text("half")
        raise KeyError
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]
    write_table(pd.DataFrame({"a": [1]}), tmp_path / "new.csv")
    assert (tmp_path / "new.csv").stat().st_mode == path.stat().st_mode


def test_unsafe_outputs_are_refused(save, tmp_path):
    source = save("sales")
    os.link(source, tmp_path / "link.csv")
    (tmp_path / "folder.csv").mkdir()
    for name, message in {
        "plan.txt": "must end in",
        "absent/plan.csv": "no folder",
        "folder.csv": "is a folder",
        "sales.csv": "replace the input",
        "link.csv": "replace the input",
    }.items():
        with pytest.raises(SettingError, match=message):
            check_output(tmp_path / name, [None, source], [".csv"])
    assert check_output(tmp_path / "plan.CSV", [source], [".csv"]) == tmp_path / "plan.CSV"


def test_events_may_have_rows_of_units_and_totals(save):
    text = "name,start,uplift\n,(date),(share)\nFair,2026-04-18,0.5\nTotal,,0.5\n"
    assert read_events(save(text))["name"].tolist() == ["Fair"]


def test_a_schedule_that_lost_its_draw_is_refused(save):
    text = "product,date,rate,trial,chance,low_rate,high_rate\nA,2026-03-02,0,true,0.5,0,0.1"
    with pytest.raises(SalesError, match="no column draw"):
        read_schedule_rows(save(text))
