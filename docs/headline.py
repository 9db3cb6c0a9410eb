"""Copy the README's figure and scores out of the reports. `make reports` runs this."""

import re
import sys
from base64 import b64decode
from pathlib import Path

from bs4 import BeautifulSoup

DOCS = Path(__file__).parent
# By the README's name for each, the market in the pacing report.
MARKETS = {
    "The paper's default": "Steady",
    "Ten customers a day": "Small",
    "0.5% buy without a rebate": "Rare",
    "Traffic jumps by half": "Jump",
    "Two products": "Pair",
    "A budget of a million": "Rich",
}
# Each of the README's columns shows the best of these policies.
COLUMNS = [["Linear", "Log-linear"], ["Adaptive (recent)"], ["Thermostat"], ["Paced"]]


def scores(pacing: BeautifulSoup, scenario: str, market: str) -> list[float]:
    """A market's score in each of `COLUMNS`."""
    table = pacing.select(f'table:has(caption:-soup-contains("Mean scores under {scenario}."))')[0]
    rows = [[cell.get_text() for cell in row.select("th, td")] for row in table.select("tr")]
    [row] = [dict(zip(rows[0], row, strict=True)) for row in rows if row[0] == market]
    return [max(float(row[policy]) for policy in column) for column in COLUMNS]


def with_scores(readme: str, pacing: BeautifulSoup) -> str:
    """`readme` with the rows of its table brought up to date, and the best of each in bold."""
    for label, market in MARKETS.items():
        pairs = list(zip(scores(pacing, "WRL", market), scores(pacing, "ED", market), strict=True))
        best = max(map(sum, pairs))
        cells = [
            ("**{:.1f} / {:.1f}**" if sum(pair) == best else "{:.1f} / {:.1f}").format(*pair)
            for pair in pairs
        ]
        row = f"| {label} | {' | '.join(cells)} |"
        readme, found = re.subn(rf"^\| {re.escape(label)} \|.*", row, readme, flags=re.MULTILINE)
        if found != 1:
            raise ValueError(f'The README must have one row for "{label}".')
    return readme


def main(reports: Path) -> None:
    sensitivity, pacing = (
        BeautifulSoup((reports / f"{name}.html").read_bytes(), "html.parser")
        for name in ("sensitivity", "pacing")
    )
    image = str(sensitivity.select("img.thumbnail")[0]["src"])
    (DOCS / "headline.png").write_bytes(b64decode(image.partition(",")[2]))
    readme = DOCS.parent / "README.md"
    readme.write_bytes(with_scores(readme.read_text("utf-8"), pacing).encode())


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else DOCS.parent / "reports")
