"""How results show as text and in a notebook."""

import re
from collections.abc import Iterable
from html import escape

import pandas as pd


def money(amount: float) -> str:
    """3,800 or 62.50: cents only where they matter."""
    amount = amount if abs(amount) > 1e-9 else 0.0
    if 0 < abs(amount) < 0.1:
        return f"{amount:.3g}"
    return f"{amount:,.0f}" if abs(amount) >= 1000 else f"{amount:,.2f}".removesuffix(".00")


def amounts(column: pd.Series) -> pd.Series:
    """A column of money or units, all to the same place."""
    whole = column.abs().max() >= 200 and (column.abs().median() >= 1 or not column.median())
    return column.map(("{:z,.0f}" if whole else "{:z,.2f}").format)


def as_text(table: pd.DataFrame) -> str:
    """A table for a terminal, on which a name's control characters would act."""
    names = table.index.astype(str).str.replace(r"[\x00-\x1f\x7f-\x9f]", " ", regex=True)
    return table.set_axis(names).to_string(index_names=False)


def as_html(sentences: list[str], table: pd.DataFrame) -> str:
    """Sentences above a table. The classes stop Jupyter from reading `$5 & $10` as maths."""
    cells = table.reset_index(allow_duplicates=True).astype(str).fillna("")
    worded = [bool(re.search("[a-z]{2}", " ".join(c).replace("nan", ""))) for _, c in cells.items()]
    sides = ["left" if words or not n else "right" for n, words in enumerate(worded)]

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
