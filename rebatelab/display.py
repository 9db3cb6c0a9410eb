"""How results show as text and in a notebook."""

from html import escape

import pandas as pd


def money(amount: float) -> str:
    """3,800 or 62.50: cents only where they matter."""
    amount = amount if abs(amount) > 1e-9 else 0.0
    if 0 < abs(amount) < 0.1:
        return f"{amount:.3g}"
    return f"{amount:,.0f}" if abs(amount) >= 1000 else f"{amount:,.2f}".removesuffix(".00")


def as_html(sentences: list[str], table: pd.DataFrame, index: bool = True) -> str:
    """Sentences above a table. The classes stop Jupyter from reading `$5 & $10` as maths."""
    prose = "".join(f"<p>{escape(sentence)}</p>" for sentence in sentences)
    with pd.option_context("display.max_colwidth", None):
        cells = table.to_html(border=0, index=index)
    return f'<div class="tex2jax_ignore mathjax_ignore">{prose}{cells}</div>'
