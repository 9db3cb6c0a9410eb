import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.reporting.samples import code, opening, rebatelab, save, showcase, text


# Not for the whole session: Playwright's event loop would be running under other modules' tests.
@pytest.fixture(scope="module")
def chromium():
    """The browser named by $CHROMIUM, or else found on the PATH."""
    names = [os.environ.get("CHROMIUM", ""), "chromium", "chromium-browser", "google-chrome"]
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        stop = pytest.fail if os.environ.get("CI") == "true" else pytest.skip
        stop("Chromium is not on the PATH, and $CHROMIUM does not name it")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def tab(chromium):
    with chromium.new_context() as context:
        yield context.new_page()


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    """A folder with two notebooks, run one after the other into pages/."""
    folder = tmp_path_factory.mktemp("site")
    (folder / "my sales.csv").touch()
    first = save(folder / "01_showcase.ipynb", *showcase())
    cells = [*opening("What comes next?", "days = 7"), text("## Its part"), code("days + 1000")]
    second = save(folder / "02_next_one.ipynb", *cells, hide_code=True)
    result = rebatelab(
        "report", first, "-p", "sales", folder / "my sales.csv", "--out", folder / "pages"
    )
    assert result.exit_code == 0, result.output
    assert "Note: showcase: 3 rows of" in result.stderr
    assert rebatelab("report", second, "--out", folder / "pages").exit_code == 0
    return folder
