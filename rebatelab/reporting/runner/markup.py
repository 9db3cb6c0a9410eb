"""Jupyter's Markdown as HTML, with the maths as MathML, which browsers draw with no script.

nbconvert has a parser for it, but takes longer to import than a plan takes to make.
"""

import base64
import html
import mimetypes
import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import mistune
from bs4 import BeautifulSoup
from latex2mathml.converter import convert

# What latex2mathml does not know, in terms that it does.
SPELLINGS = {
    r"\{(aligned|align)\}": "{align*}",
    r"\\(begin|end)\{equation\*?\}": "",
    r"\\arg\s*\\(max|min)": r"\\operatorname{arg\1}",
}
# Code comes first, since there is no maths within it. Inline maths follows Pandoc's rule, under
# which "$5 and $10" is money: no space just inside the signs, and no digit after them.
_SPANS = re.compile(
    r"""(?P<ticks>`+).*?(?P=ticks)
    | (?<!\\)\$\$(?P<block>.*?)(?<!\\)\$\$
    | \\\\\[(?P<brackets>.*?)\\\\\]
    | (?P<environment>\\begin\{(?P<name>[a-z]+\*?)\}.*?\\end\{(?P=name)\})
    | \\\\\((?P<parentheses>.*?)\\\\\)
    | (?<![$\\])\$(?!\s)(?P<inline>(?:\\.|(?!\n\n)[^$\\])+)(?<!\s)\$(?!\d)""",
    re.DOTALL | re.VERBOSE,
)
_PARSER = mistune.create_markdown(
    # Lets `attachment:` through. A notebook may hold any HTML anyway, and pages run no script.
    renderer=mistune.HTMLRenderer(escape=False, allow_harmful_protocols=True),
    plugins=["strikethrough", "table", "url", "task_lists", "def_list"],
)


def markdown(source: str, folder: str = "", attachments: Any = None) -> str:
    """Images are embedded, from the cell's `attachments` or from files in `folder`."""
    formulas: list[str] = []

    # Markdown would read a formula's stars and underscores as its own, so it sees only a number.
    def set_aside(span: re.Match[str]) -> str:
        if span["ticks"]:
            return span[0]
        if tex := span["inline"] or span["parentheses"]:
            formulas.append(mathml(tex, "inline"))
        else:
            tex = span["block"] or span["brackets"] or span["environment"] or ""
            formulas.append(f'<span class="equation">{mathml(tex, "block")}</span>')
        return f"\x02{len(formulas) - 1}\x03"

    text = str(_PARSER(_SPANS.sub(set_aside, re.sub("[\x02\x03]", "", source))))
    if "<img" in text:
        text = _with_images(text, Path(folder), attachments or {})
    return re.sub(r"\x02(\d+)\x03", lambda number: formulas[int(number[1])], text)


def mathml(tex: str, display: str) -> str:
    for pattern, spelling in SPELLINGS.items():
        tex = re.sub(pattern, spelling, tex)
    if display == "block":
        tex = re.sub(r"\\(max|min)_", r"\\\1\\limits_", tex)
    try:
        text = convert(tex, display=display)
    except Exception:  # latex2mathml's errors share no narrower base.
        return f"<math><merror><mtext>{html.escape(tex)}</mtext></merror></math>"
    text = re.sub(r"(?<=<mtext>).*?(?=</mtext>)", _plain_text, text)
    # As identifiers, function names would run into their arguments.
    return re.sub(r"<mi>(log|ln|exp)</mi>", r'<mo lspace="0.1em" rspace="0.15em">\1</mo>', text)


def _plain_text(match: re.Match[str]) -> str:
    return html.escape(re.sub(r"\\([&%$#_])", r"\1", html.unescape(match[0])))


def _with_images(text: str, folder: Path, attachments: dict[str, dict[str, str]]) -> str:
    soup = BeautifulSoup(text, "html.parser")
    for image in soup.select("img[src]"):
        name = unquote(str(image["src"]))
        kind = mimetypes.guess_type(name)[0] or ""
        if attached := attachments.get(name.removeprefix("attachment:")):
            image["src"] = "data:{};base64,{}".format(*next(iter(attached.items())))
        elif kind.startswith("image/") and ":" not in name and (folder / name).is_file():
            data = base64.b64encode((folder / name).read_bytes()).decode()
            image["src"] = f"data:{kind};base64,{data}"
    return str(soup)
