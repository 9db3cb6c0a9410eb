"""Workbooks of every kind, folders of Parquet files, and what is written."""

import datetime as dt
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
import xlwt

from rebatelab.errors import SalesError, SettingError
from rebatelab.sales import check_output, read_products, read_sales, write_table

HEADER = ["SKU", "Date", "Price", "Discount", "Qty", "Remark"]


def xlsx(fill, **options):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, options) as book:
        page = book.add_worksheet()
        page.write_row(0, 0, [*HEADER[:3], "Discount %", *HEADER[4:]])
        for row in (1, 2):
            page.write_row(row, 0, ["A", 44634 + row, 12, 5, 3])
        fill(page)
    return content.getvalue()


def xls(error=False, from_1904=False):
    book, content = xlwt.Workbook(), io.BytesIO()
    book.dates_1904 = from_1904
    page = book.add_sheet("Sales", cell_overwrite_ok=True)
    for row, cells in enumerate([HEADER, ["A", 46097 - 1462 * from_1904, 12, 0, 3]]):
        for column, cell in enumerate(cells):
            page.write(row, column, cell)
    page.write(1, 3, 0.1, xlwt.easyxf(num_format_str="0%"))
    if error:
        page.row(1).set_cell_error(3, "#DIV/0!")
    book.save(content)
    return content.getvalue()


def ods(discount='office:value-type="percentage" office:value="0.1"/>', more=""):
    def cell(value):
        about = f'"float" office:value="{value}"' if isinstance(value, int) else '"string"'
        shown = f"<text:p>{value}</text:p>"
        return f"<table:table-cell office:value-type={about}>{shown}</table:table-cell>"

    line = f"{cell('A')}{cell(46097)}{cell(12)}<table:table-cell {discount}{cell(3)}"
    rows = [
        f"<table:table-row>{each}</table:table-row>" for each in ("".join(map(cell, HEADER)), line)
    ]
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "calcext")
    )
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Sales">{"".join(rows)}{more}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return content.getvalue()


# Spreadsheet programs pad a table to its full size in this way.
PADDING = (
    '<table:table-row table:number-rows-repeated="1048574">'
    '<table:table-cell table:number-columns-repeated="1024"{}/></table:table-row>'
)


@pytest.mark.parametrize(
    "content",
    [xls(), xls(from_1904=True), ods(), ods(more=PADDING.format(""))],
    ids=["xls", "1904", "ods", "padded"],
)
def test_other_workbooks_are_read_with_their_formats(save, content):
    table = read_sales(save(content))
    assert table.to_numpy().tolist() == [["A", pd.Timestamp("2026-03-16"), 12, 0.1, 3]]


def test_a_repeated_cell_cannot_fill_memory(save):
    with pytest.raises(SalesError, match="50,000,000 cells"):
        read_sales(save(ods(more=PADDING.format(' office:value-type="float" office:value="1"'))))


def test_dates_of_a_1904_workbook(save):
    def typed_date(page):
        page.write_string(2, 1, "2026-03-20")

    dates = read_sales(save(xlsx(typed_date, date_1904=True)))["date"]
    assert dates.dt.date.tolist() == [dt.date(2026, 3, 16), dt.date(2026, 3, 20)]


def without_stored_result():
    book, content = openpyxl.load_workbook(io.BytesIO(xlsx(lambda page: None))), io.BytesIO()
    book.active["D3"] = "=5*2"
    book.save(content)
    return content.getvalue()


ODS_ERROR = 'office:value-type="string" calcext:value-type="error"><text:p>#REF!</text:p>'


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: xlsx(lambda page: page.write_formula("D3", "=5*2")), "D3.*never calculated"),
        (without_stored_result, "D3.*never calculated.*recalculate"),
        (lambda: xlsx(lambda page: page.write_formula("E2", "=1/0", None, "#N/A")), "E2.*#N/A"),
        (lambda: xls(error=True), 'D2, column "Discount".*#DIV/0!'),
        (lambda: ods(ODS_ERROR + "</table:table-cell>"), "D2.*#REF!"),
        (lambda: ods('table:formula="of:=5*2"/>'), "D2.*never calculated"),
    ],
)
def test_a_cell_without_a_true_value_is_refused(save, make, message):
    with pytest.raises(SalesError, match=message):
        read_sales(save(make()))


def test_calculated_formulas_and_errors_elsewhere_are_no_obstacle(save):
    def fill(page):
        page.write_formula("D2", "=5*0", None, 0)
        page.write_formula("D3", "=5*2", None, 10)
        page.write_formula("F2", "=1/0", None, "#DIV/0!")

    assert read_sales(save(xlsx(fill)), keep="auto")["rate"].tolist() == [0, 0.1]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Cœur crème", "cp1252"),
        ("Œufs frais à la crème", "cp1252"),
        ("Ściereczka do kości, świeża żółć", "cp1250"),
    ],
)
def test_a_ligature_is_told_from_a_polish_letter(save, name, encoding):
    content = f'product,date,price,rate,units\n"{name}",2026-03-02,10,0,2\n'.encode(encoding)
    assert read_sales(save(content))["product"][0] == name


@pytest.fixture
def table():
    days = pd.date_range("2026-03-02", periods=14)
    return pd.DataFrame(
        {
            "product": np.repeat(["007", "7", "a/b"], 14),
            "date": np.tile(days, 3),
            "price": np.repeat([12, 3.5, 8], 14),
            "rate": np.tile(np.repeat([0, 0.1], 7), 3),
            "units": np.arange(42) % 5,
            "featured": np.arange(42) % 2,
        }
    )


@pytest.mark.parametrize("keys", [["product"], ["featured", "rate"], ["price"], ["date"]])
def test_a_folder_reads_as_its_table_whatever_its_keys(table, tmp_path, keys):
    table.to_parquet(tmp_path, partition_cols=keys)
    for stray in ("_SUCCESS", "notes.txt", ".draft.parquet"):
        (tmp_path / stray).write_text("not sales")
    options = {"keep": ["featured"], "period": "week"}
    pd.testing.assert_frame_equal(read_sales(tmp_path, **options), read_sales(table, **options))


@pytest.mark.parametrize(
    ("content", "message"),
    [(b"", "damaged"), (b"PAR1 cut", "damaged"), (pd.DataFrame({"a": [1]}).to_parquet(), "differ")],
    ids=["empty", "cut", "foreign"],
)
def test_a_bad_file_in_a_folder_is_named(table, tmp_path, content, message):
    table.to_parquet(tmp_path / "good.parquet")
    (tmp_path / "bad.parquet").write_bytes(content)
    with pytest.raises(SalesError, match=rf"bad\.parquet.*{message}"):
        read_sales(tmp_path)


def test_no_spelling_of_an_input_can_be_written_over(table, tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.chdir(tmp_path)
    (tmp_path / "years").mkdir()
    table.to_parquet("years/1.parquet")
    table.to_csv("mine.csv")
    (tmp_path / "link.csv").symlink_to("mine.csv")
    (tmp_path / "here").symlink_to(tmp_path)
    spellings = ["mine.csv", "~/mine.csv", "years/../mine.csv", "link.csv", "here/mine.csv"]
    for output in spellings:
        for source in spellings:
            with pytest.raises(SettingError, match="replace the input"):
                check_output(output, [table, None, [source]])
    for output in ("years/1.parquet", "here/years/plan.parquet"):
        with pytest.raises(SettingError, match="years"):
            check_output(output, ["~/years"])
    write_table(table, check_output("~/years/plan.csv", ["~/years"]))
    assert (tmp_path / "years/plan.csv").exists()


@pytest.mark.parametrize("suffix", ["csv", "xlsx", "parquet"])
def test_a_full_disk_leaves_the_earlier_file_whole(table, tmp_path, suffix):
    resource = pytest.importorskip("resource")
    path = tmp_path / f"plan.{suffix}"
    write_table(table[:1], path)
    before, limits = path.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (500, limits[1]))
    try:
        with pytest.raises(SettingError, match="Cannot write"):
            write_table(table, path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]


def test_a_written_workbook_shows_its_numbers_in_full(tmp_path):
    plan = pd.DataFrame(
        {"product": "A long name of a product", "rate": 0.125, "revenue": [1234567.891]}
    ).assign(units=3.21, date=pd.Timestamp("2026-03-16"))
    write_table(plan, tmp_path / "plan.xlsx")
    page = openpyxl.load_workbook(tmp_path / "plan.xlsx").active
    formats = ["General", "0.0%", "#,##0.00", "#,##0.0", "yyyy-mm-dd"]
    assert [cell.number_format for cell in page[2]] == formats
    for column, shown in {"A": plan["product"][0], "C": "1,234,567.89", "E": "2026-03-16"}.items():
        assert page.column_dimensions[column].width > len(shown)
    assert read_products(tmp_path / "plan.xlsx")["rate"].tolist() == [0.125]
