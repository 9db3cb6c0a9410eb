"""Copy the README's figure out of the sensitivity report. `make reports` runs this."""

from base64 import b64decode
from pathlib import Path

from bs4 import BeautifulSoup

DOCS = Path(__file__).parent
page = BeautifulSoup((DOCS.parent / "reports/sensitivity.html").read_bytes(), "html.parser")
(DOCS / "headline.png").write_bytes(b64decode(page.figure.img["src"].partition(",")[2]))
