"""The index of a folder of pages, and the links between them.

Both come from the pages themselves, so they hold however many runs wrote the folder.
"""

import base64
import io
from pathlib import Path
from urllib.parse import quote

from bs4 import BeautifulSoup
from PIL import Image

from rebatelab.reporting.runner.page import TEMPLATES
from rebatelab.reporting.theme import compact_png
from rebatelab.sales import replacing

LISTED = b'<meta content="rebatelab" name="generator"'


def write(path: Path, text: str) -> None:
    with replacing(path) as draft:
        draft.write_bytes(text.encode())


def update(folder: Path) -> None:
    """Link the folder's pages to each other, and write its index.html."""
    found = ((path, path.read_bytes()) for path in sorted(folder.glob("[!.]*.html")))
    pages = {
        path.stem: BeautifulSoup(text.decode(), "html.parser")
        for path, text in found
        if LISTED in text
    }
    names = sorted(pages, key=lambda name: str(pages[name].select("html")[0]["data-order"]))
    for link in (link for soup in pages.values() for link in soup.select("a[data-page]")):
        link.attrs.pop("href", None)
        if link["data-page"] in pages:
            link["href"] = f"{quote(str(link['data-page']))}.html{link['data-part']}"
    cards = [_card(name, pages[name]) for name in names]
    for before, name, after in zip([None, *cards], names, [*cards[1:], None], strict=False):
        soup = pages[name]
        links = TEMPLATES.get_template("links.html").render(before=before, after=after)
        for place in soup.select("nav.course"):
            place.clear()
            place.append(BeautifulSoup(links, "html.parser"))
        write(folder / f"{name}.html", f"<!doctype html>\n{soup.html}\n")
    write(folder / "index.html", TEMPLATES.get_template("index.html").render(cards=cards))


def _card(name: str, soup: BeautifulSoup) -> dict[str, str]:
    card = {"name": name, "href": f"{quote(name)}.html", "title": soup.select("h1")[0].get_text()}
    card["label"] = "".join(f"{part.get_text()}. " for part in soup.select("main > .number > span"))
    card["answer"] = "".join(part.decode_contents() for part in soup.select("#answer"))
    if figure := soup.select_one("img.thumbnail") or soup.select_one("figure > img"):
        image = Image.open(io.BytesIO(base64.b64decode(str(figure["src"]).partition(",")[2])))
        small = image.convert("RGB")
        small.thumbnail((640, 480))
        card |= {"image": compact_png(small), "alt": str(figure["alt"])}
    return card
