"""How results show as text and in a notebook."""

import re
from collections.abc import Iterable
from html import escape

import pandas as pd

_WHOLE_SUMS = 200  # from here on, cents would claim a precision that no estimate has


def money(amount: float, scale: float = 0.0) -> str:
    """3,800 or 62.50: cents only where they matter, and not beside sums of a large `scale`."""
    amount = round(amount, 0) if scale >= _WHOLE_SUMS else amount
    amount = amount if abs(amount) > 1e-9 else 0.0
    if 0 < abs(amount) < 0.1:
        return f"{amount:.3g}"
    return f"{amount:,.0f}" if abs(amount) >= 1000 else f"{amount:,.2f}".removesuffix(".00")


def percent(rate: float) -> str:
    """15% or 4.4%: decimals only where they matter."""
    return f"{100 * rate:.2g}%" if rate < 0.001 else f"{100 * rate:.1f}".removesuffix(".0") + "%"


def beside(gap: float) -> str:
    """A relative gap in words: 12% above, 3% below, or level with."""
    size = f"{abs(gap):.0%}"
    return "level with" if size == "0%" else f"{size} {'above' if gap > 0 else 'below'}"


def amounts(column: pd.Series) -> pd.Series:
    """A column of money or units, all to the same place."""
    whole = column.abs().max() >= _WHOLE_SUMS and (
        column.abs().median() >= 1 or not column.median()
    )
    return column.map(("{:z,.0f}" if whole else "{:z,.2f}").format)


def as_text(table: pd.DataFrame) -> str:
    """A table for a terminal, with words to the left and numbers to the right."""
    cells = table.reset_index(allow_duplicates=True).astype(str).fillna("")
    columns: list[list[str]] = []
    for (header, values), left in zip(cells.items(), _worded(cells), strict=True):
        # A terminal would act on the control characters in a name.
        texts = [re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(text)) for text in (header, *values)]
        if len(columns) < table.index.nlevels:
            texts[0] = ""
        width = max(map(len, texts))
        columns.append([text.ljust(width) if left else text.rjust(width) for text in texts])
    return "\n".join("  ".join(row).rstrip() for row in zip(*columns, strict=True))


def _worded(cells: pd.DataFrame) -> list[bool]:
    """Which columns hold words. The first names the row."""
    texts = (" ".join(column).replace("nan", "") for _, column in cells.items())
    return [not n or bool(re.search(r"[^\W\d_]{2}", text)) for n, text in enumerate(texts)]


def as_html(sentences: list[str], table: pd.DataFrame) -> str:
    """Sentences above a table. The classes stop Jupyter from reading `$5 & $10` as maths."""
    cells = table.reset_index(allow_duplicates=True).astype(str).fillna("")
    sides = ["left" if words else "right" for words in _worded(cells)]

    def row(tag: str, values: Iterable[object]) -> str:
        pairs = zip(values, sides, strict=True)
        inner = (f'<{tag} style="text-align: {s}">{escape(str(v))}</{tag}>' for v, s in pairs)
        return f"<tr>{''.join(inner)}</tr>"

    prose = "".join(f"<p>{escape(sentence)}</p>" for sentence in sentences)
    body = "".join(row("td", values) for values in cells.to_numpy())
    return (
        f'<div class="tex2jax_ignore mathjax_ignore">{prose}<table class="dataframe">'
        f"<thead>{row('th', cells.columns)}</thead><tbody>{body}</tbody></table></div>"
    )
