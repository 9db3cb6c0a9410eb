import shutil

import pytest
from bs4 import BeautifulSoup

from rebatelab.reporting.runner import library
from rebatelab.reporting.runner.markup import markdown
from rebatelab.reporting.runner.reports import write_reports
from tests.reporting.browser import faults
from tests.reporting.samples import HOSTILE, code, rebatelab, save

REPORTS = sorted(library.ROOT.glob("reports/*.html"))


def soup(path):
    return BeautifulSoup(path.read_text(encoding="utf-8"), "html.parser")


def test_the_browser_check_finds_each_fault(tab, tmp_path):
    page = tmp_path / "bad.html"
    page.write_text(
        r'<img src="gone.png"><p style="width: 900px">$x^2$</p><math><mi>\foo</mi></math>'
    )
    assert faults(tab, page) == {
        *("outside request", "console error", "overflow"),
        *("no alt text", "broken image", "bad maths", "raw maths"),
    }


@pytest.mark.parametrize("name", ["showcase", "index"])
def test_a_page_is_sound_in_a_browser(tab, site, name):
    assert not faults(tab, site / "pages" / f"{name}.html")


@pytest.mark.parametrize("path", REPORTS, ids=lambda path: path.stem)
def test_a_committed_report_is_sound_in_a_browser(tab, path):
    assert not faults(tab, path)


@pytest.mark.skipif(not REPORTS, reason="no reports are committed")
def test_the_committed_reports_are_complete_and_small():
    assert {path.stem for path in REPORTS} >= {"index", *library.notebooks()}
    assert sum(path.stat().st_size for path in REPORTS) < 10e6


def test_values_and_money_stay_text(site):
    page = soup(site / "pages/showcase.html")
    assert f"The leader is {HOSTILE}, with 40%." in [p.get_text() for p in page.select("p")]
    assert page.select_one("p > strong").get_text() == "40%"
    assert "$5 or $10" in page.get_text()
    assert not page.select("script, em, a[href*=example]")


def test_markdown_keeps_code_money_and_maths_apart(tmp_path):
    (tmp_path / "my dot.png").write_bytes(b"dot")
    source = "`$a$` costs $5, *and* $b_*$ or $c_*$.\n\n$$\nx\n- y\n$$\n\n"
    source += "![](my%20dot.png) ![](attachment:a.png)"
    attached = {"a.png": {"image/png": "YQ=="}}
    page = BeautifulSoup(markdown(source, str(tmp_path), attached), "html.parser")
    assert page.p.get_text() == "$a$ costs $5, and b* or c*."
    assert [len(page.select(tag)) for tag in ("math", "em", "li")] == [3, 1, 0]
    assert [image["src"].split(",")[1] for image in page.select("img")] == ["ZG90", "YQ=="]


def test_maths_is_mathml(site):
    page = soup(site / "pages/showcase.html")
    aligned, long = page.select("math[display=block]")
    assert [len(row.select("mtd")) for row in aligned.select("mtr")] == [2, 2]
    assert long.select("mtext")[-1].get_text().split() == ["if", "a<b,", "in", "5%"]


def test_the_answer_moves_under_the_title_and_into_the_index(site):
    page, index = soup(site / "pages/showcase.html"), soup(site / "pages/index.html")
    assert page.h1.find_next_sibling().get_text().strip() == "Yes: 5,000 earns λ=1.5."
    assert page.get_text().count("Yes: 5,000") == 1
    titles = [heading.get_text() for heading in index.select("h2")]
    assert titles == ["1. Does a rebate pay?", "2. What comes next?"]
    assert page.select_one(".number").get_text() == "Notebook 1"
    assert "Yes: 5,000" in index.select_one(".card").get_text()


def test_each_figure_shows_once_with_its_alt_text_or_title(site):
    page, index = soup(site / "pages/showcase.html"), soup(site / "pages/index.html")
    alts = [image["alt"] for image in page.select("img")]
    assert alts == ["Between $5 and $10^", 'Three "rising" lines']
    assert [image["alt"] for image in index.select("img")] == alts[1:]


def test_solutions_fold_together_and_widgets_are_absent(site):
    page = soup(site / "pages/showcase.html")
    [solution] = page.select("details.solution:not([open])")
    assert "Multiply them." in solution.get_text()
    assert solution.select_one(".output").get_text() == "42"
    assert "interact" not in page.get_text()


def test_code_folds_unless_metadata_hides_it(site):
    fold = soup(site / "pages/showcase.html").select_one("details.code[open]")
    assert "budget = 5_000" in fold.get_text()
    shown = soup(site / "pages/next-one.html").body.get_text()
    assert "1007" in shown
    assert "days" not in shown


def test_warnings_are_notes_and_the_machine_stays_out(site):
    page = soup(site / "pages/showcase.html")
    assert [p.get_text() for p in page.select(".note")] == ["3 rows of my sales.csv were left out."]
    assert site.name not in str(page)
    assert not page.select(".output:-soup-contains('50%')")


def test_pages_link_to_those_that_exist(site):
    first, second = soup(site / "pages/showcase.html"), soup(site / "pages/next-one.html")
    assert first.select_one("[rel=next]")["href"] == "next-one.html"
    assert second.select_one("[rel=prev]")["href"] == "showcase.html"
    assert [a.get("href") for a in first.select("main p a")] == ["next-one.html#Its-part", None]
    assert second.select_one(".contents a")["href"] == "#" + second.h2["id"] == "#Its-part"


def test_a_second_run_gives_the_same_bytes(site, tmp_path):
    again = shutil.copytree(site / "pages", tmp_path / "pages")
    (again / "showcase.html").unlink()
    sales = site / "my sales.csv"
    rebatelab("report", site / "01_showcase.ipynb", "-p", "sales", sales, "--out", again)
    for path in (site / "pages").iterdir():
        assert (again / path.name).read_bytes() == path.read_bytes()


def test_a_page_has_no_time_stamp_and_no_link_to_a_page_that_is_not_there(tmp_path):
    summary = "<table><tr><th>Time:</th>   <td>12:34:56</td></tr></table>"
    notebook = save(
        tmp_path / "{braces}.ipynb",
        code("options = {}", "parameters"),
        code(f"from IPython.display import HTML, Markdown\nHTML({summary!r})"),
        code("Markdown(f'[Up to {options[\"max_rate\"]}](02_next_one.ipynb)')"),
        hide_code=True,
    )
    write_reports([notebook], {"options": {"max_rate": 0.3}}, tmp_path)
    page = soup(tmp_path / "{braces}.html")
    assert page.main.get_text().split() == ["{braces}", "Up", "to", "0.3"]
    assert not page.select("main a[href]")
