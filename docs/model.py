"""Prints the pooled model's tables into methods.md, from those that the fit is built from."""

import re
from math import inf
from pathlib import Path

from rebatelab.demand.terms import PRESENT, PRODUCT_TERMS, SHOP_TERMS, ShopTerm

PAGE = Path(__file__).with_name("methods.md")


def _table(heading: list[str], rows: list[list[object]]) -> str:
    lines = [" | ".join(map(str, cells)) for cells in (heading, *rows)]
    lines.insert(1, " | ".join(["---"] * len(heading)))
    return "".join(f"| {line} |\n" for line in lines)


def _limits(term: ShopTerm) -> str:
    if term.low == -inf:
        return ""
    return f"From {term.low:g}" if term.high == inf else f"{term.low:g} to {term.high:g}"


def _chance(term: ShopTerm) -> str:
    if (prior := PRESENT.get(term.effect)) is None:
        return "Always"
    if prior.given is None:
        return f"{prior.chance:.0%}"
    return f"{prior.chance:.0%} with {prior.given}, else {prior.otherwise:.0%}"


def with_tables(page: str) -> str:
    """`page` with today's tables in place of those that start with their headings."""
    by_product = [
        [
            name,
            t.meaning,
            t.among_products,
            t.among_categories,
            f"{t.of_shop}" + ", learnt" * t.learnt,
        ]
        for name, t in PRODUCT_TERMS.items()
    ]
    by_shop = [
        [name, t.meaning, f"{t.mean:g} ± {t.deviation:g}", _limits(t), _chance(t), f"`{t.keyword}`"]
        for name, t in SHOP_TERMS.items()
    ]
    for heading, rows in (
        (["Product's term", "Meaning", "Among products", "Among categories", "Shop"], by_product),
        (["Shop's term", "Meaning", "Prior", "Limits", "Present", "Keyword"], by_shop),
    ):
        old = re.search(rf"^\| {heading[0]} .*\n(\|.*\n)*", page, re.M)
        assert old, heading[0]
        page = page.replace(old.group(), _table(heading, rows))
    return page


if __name__ == "__main__":
    PAGE.write_text(with_tables(PAGE.read_text("utf-8")), "utf-8")
