"""An executed notebook as one self-contained page."""

from __future__ import annotations

import html
import os
import re
import zlib
from collections.abc import Iterator
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bs4 import BeautifulSoup
from jinja2 import Environment, PackageLoader, StrictUndefined
from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from rebatelab.reporting.runner import library
from rebatelab.reporting.runner.library import Job
from rebatelab.reporting.runner.markup import markdown
from rebatelab.reporting.runner.parameters import FILES

if TYPE_CHECKING:
    from nbformat import NotebookNode

TEMPLATES = Environment(
    loader=PackageLoader("rebatelab.reporting.runner"), autoescape=True, undefined=StrictUndefined
)
TEMPLATES.globals["code_style"] = "\n".join(HtmlFormatter().get_token_style_defs(".highlight"))
# As Python prints one: the place, the class, the message, then an indented line of source.
WARNING = re.compile(r"^.+:\d+: (\w*Warning): (.*(?:\n(?!.+:\d+: )[^\s].*)*)", re.MULTILINE)
ANSI = re.compile(r"\x1b\[[0-?]*[ -/]*[@-~]")
# JupyterLab shows the first line of a folded cell, so a solution's says no more than this.
SOLUTION = re.compile(r"\A(# Solution|\*\*Solution\*\*)\n+")


def render(job: Job, notebook: NotebookNode, *, listed: bool = True) -> str:
    """The page, with no links to others as yet. The index shows only `listed` pages."""
    hide_code = notebook.metadata.get("rebatelab", {}).get("hide_code", False)
    body = ""
    for solution, cells in groupby(notebook.cells, lambda cell: library.tagged(cell, "solution")):
        text = "\n".join(_cell(cell, job, hide_code) for cell in cells)
        body += _fold("solution", "Solution", text) if solution else text
    soup = BeautifulSoup(body, "html.parser")
    heading = soup.h1.extract() if soup.h1 else None
    _polish(soup)
    notes = dict.fromkeys(note.extract().get_text() for note in soup.select("details.aside p"))
    for aside in soup.select("details.aside"):
        aside.decompose()
    answer = "".join(part.extract().decode_contents() for part in soup.select("div.answer"))
    settings = "; ".join(f"{name} = {value}" for name, value in job.parameters.items())
    return TEMPLATES.get_template("report.html").render(
        title=heading.get_text() if heading else job.name,
        heading=heading.decode_contents() if heading else html.escape(job.name),
        order=job.path.stem if listed else "",
        number=library.number(job.path) if listed else None,
        answer=answer,
        settings="" if hide_code else _scrub(settings, job),
        contents=[(h["id"], h.decode_contents()) for h in soup.select("h2:not(details h2)")],
        body=str(soup),
        notes=list(notes),
    )


def headline(notebook: NotebookNode) -> dict[str, float | None]:
    """All that the notebook passed to `headline`."""
    found = [_marks(output).get("headline", {}) for output in _outputs(notebook)]
    return {name: value for numbers in found for name, value in numbers.items()}


def data_warnings(notebook: NotebookNode) -> list[str]:
    found = [warning for output in _outputs(notebook) for warning in _warnings(output)]
    return list(dict.fromkeys(message for kind, message in found if kind == "DataWarning"))


def _outputs(notebook: NotebookNode) -> Iterator[NotebookNode]:
    return (output for cell in notebook.cells for output in cell.get("outputs", []))


def _marks(output: NotebookNode) -> dict[str, Any]:
    return output.get("metadata", {}).get("rebatelab", {})


def _warnings(output: NotebookNode) -> list[tuple[str, str]]:
    if note := _marks(output).get("note"):
        return [("DataWarning", note)]
    return WARNING.findall(output.text) if output.get("name") == "stderr" else []


def _fold(kind: str, label: str, text: str, state: str = "") -> str:
    return f'<details class="{kind}" {state}><summary>{label}</summary>{text}</details>'


def _cell(cell: NotebookNode, job: Job, hide_code: bool) -> str:
    source = SOLUTION.sub("", cell.source) if library.tagged(cell, "solution") else cell.source
    if cell.cell_type == "markdown":
        return markdown(source, str(job.path.parent), cell.get("attachments"))
    parts = []
    hidden = hide_code or library.tagged(cell, "scaffolding")
    if cell.cell_type == "code" and source.strip() and not hidden:
        code = highlight(_scrub(source, job), PythonLexer(), HtmlFormatter())
        parts.append(_fold("code", "Code", code, "open"))
    for output in cell.get("outputs", []):
        parts.append(_figure(output, cell) or _scrub(_text(output), job))
    return "\n".join(parts)


def _figure(output: NotebookNode, cell: NotebookNode) -> str:
    for kind in ("image/png", "image/jpeg"):
        if kind in output.get("data", {}):
            return TEMPLATES.get_template("figure.html").render(
                source=f"data:{kind};base64,{output.data[kind].strip()}",
                about=output.metadata.get(kind, {}),
                thumbnail=library.tagged(cell, "thumbnail"),
            )
    return ""


def _text(output: NotebookNode) -> str:
    data = output.get("data", {})
    if output.get("name") == "stderr":
        notes = dict.fromkeys(message for _, message in _warnings(output))
        return "".join(f'<p class="note">{html.escape(note)}</p>' for note in notes)
    if "application/vnd.jupyter.widget-view+json" in data:
        return ""
    if "text/html" in data or "image/svg+xml" in data:
        return _repeatable(data.get("text/html") or data.get("image/svg+xml", ""))
    if "text/markdown" in data or "text/latex" in data:
        text = markdown(data.get("text/markdown") or data.get("text/latex", ""))
        return f'<div class="answer">{text}</div>' if _marks(output).get("answer") else text
    text = re.sub(r" at 0x[0-9a-fA-F]+", "", output.get("text") or data.get("text/plain", ""))
    text = ANSI.sub("", text)
    return f'<pre class="output">{html.escape(text)}</pre>' if text.strip() else ""


def _repeatable(text: str) -> str:
    """HTML without the time in a statsmodels summary, or the random id of a pandas Styler."""
    text = re.sub(r"<th>(Date|Time):</th>\s*<td>.*?</td>", "<th></th><td></td>", text)
    random = re.compile(r"""(?<=[#"])T_[0-9a-f]{5}""")
    return random.sub(f"T_{zlib.crc32(random.sub('', text).encode()):x}", text)


def _scrub(text: str, job: Job) -> str:
    """`text` without this machine's folders, since pages get passed around."""
    given = [job.parameters.get(name, []) for name in FILES]
    files = [file for entry in given for file in (entry if isinstance(entry, list) else [entry])]
    folders = {library.ROOT, Path.cwd(), Path.home(), *(Path(file).parent for file in files)}
    for folder in sorted(folders, key=lambda folder: -len(folder.parts)):
        if folder.is_absolute() and folder.name:
            prefix = re.escape(f"{folder}{os.sep}").replace(r"\\", r"\\+")
            text = re.sub(rf"(?<![\w/.]){prefix}", "", text)
    return text


def _polish(soup: BeautifulSoup) -> None:
    for fold in soup.select("details.code + details.code"):
        # Cells with nothing between them fold as one.
        fold.find_previous_siblings()[0].extend(fold.select(".highlight"))
        fold.decompose()
    taken: list[str] = []
    for heading in soup.select("h2, h3"):
        # Jupyter's anchors, so that one link serves both the notebook and the page.
        anchor = heading.get_text().replace(" ", "-")
        heading["id"] = f"{anchor}-{taken.count(anchor)}" if anchor in taken else anchor
        taken.append(anchor)
    for table in soup.select("table"):
        table.wrap(soup.new_tag("div", attrs={"class": "scroll", "tabindex": "0"}))
    for image in soup.select("img:not([alt]), img[alt='']"):
        section = image.find_previous(["h2", "h3"])
        image["alt"] = f"Figure: {section.get_text()}" if section else "Figure"
    for link in soup.select("a[href]"):
        if found := re.fullmatch(r"([^:#]+\.ipynb)(#.*)?", str(link["href"])):
            link.attrs = {"data-page": library.report_name(found[1]), "data-part": found[2] or ""}
