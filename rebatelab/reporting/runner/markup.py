"""Jupyter's Markdown as HTML, with the maths as MathML, which browsers draw with no script."""

import html
import re
from typing import Any, ClassVar

from latex2mathml.converter import convert
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath, MathInlineParser

# What latex2mathml does not know, in terms that it does.
SPELLINGS = {
    r"\{(aligned|align)\}": "{align*}",
    r"\\(begin|end)\{equation\*?\}": "",
    r"\\arg\s*\\(max|min)": r"\\operatorname{arg\1}",
}


def markdown(source: str, folder: str = "", attachments: Any = None) -> str:
    """Images are embedded, from the cell's `attachments` or from files in `folder`."""
    renderer = _Renderer(
        escape=False,
        exclude_anchor_links=True,
        embed_images=True,
        path=folder,
        attachments=attachments,
    )
    return MarkdownWithMath(renderer, inline=_Parser(hard_wrap=False)).render(source)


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


class _Parser(MathInlineParser):
    # Pandoc's rule, under which "$5 and $10" is money: no space just inside, no digit after.
    SPECIFICATION: ClassVar[dict[str, str]] = {
        **MathInlineParser.SPECIFICATION,
        "inline_math_tex": r"(?<![$\\])\$(?!\s)(?P<math_inline_tex>(?:\\.|[^$\\])+)(?<!\s)\$(?!\d)",
    }


class _Renderer(IPythonRenderer):
    def inline_math(self, body: str) -> str:
        return mathml(body, "inline")

    def block_math(self, body: str) -> str:
        return f'<span class="equation">{mathml(body, "block")}</span>'

    def latex_environment(self, name: str, body: str) -> str:
        return self.block_math(rf"\begin{{{name}}}{body}\end{{{name}}}")

    def inline_html(self, html: str) -> str:
        # Embedding images would also close each opening tag, which comes here on its own.
        return super().inline_html(html) if html.startswith("<img") else html
