"""Results as tables and phrases that a reader can take in."""

from collections.abc import Iterable, Mapping
from html import escape
from typing import Any

import pandas as pd
from IPython.display import HTML, display

from rebatelab.display import as_html
from rebatelab.paper import Study


def show(frame: pd.DataFrame, formats: str | Mapping[Any, str] = ".1f", caption: str = "") -> HTML:
    """`frame` with its numbers in one format, or in one per column. Names stay text."""
    each = dict.fromkeys(frame, formats) if isinstance(formats, str) else formats
    cells = {name: frame[name].map(lambda x, spec=each[name]: _cell(x, spec)) for name in each}
    shown = pd.DataFrame(cells).rename_axis([name or "" for name in frame.index.names])
    title = f'<caption style="caption-side: top">{escape(caption)}</caption>' if caption else ""
    return HTML(as_html([], shown).replace("<thead>", f"{title}<thead>", 1))


def put(words: pd.DataFrame) -> None:
    """Display a table whose cells are already text."""
    display(HTML(as_html([], words)))


def _cell(value: Any, spec: str) -> str:
    if isinstance(value, str):
        return value
    if pd.isna(value):
        return "–"
    # Past these sizes a number only says that something broke down, and its digits are noise.
    if spec.endswith("%") and abs(value) >= 100:
        return "over 10,000%" if value > 0 else "under −10,000%"
    if abs(value) >= 1e12:
        return "over a trillion" if value > 0 else "under minus a trillion"
    return format(value, spec).replace("-", "−")


def t_tests(study: Study, policy: str, scenario: str) -> HTML:
    """The paired t-tests of `policy` against every other."""
    tests = study.compare(policy, scenario)
    tests["p"] = [("< 0.0001" if p < 1e-4 else p) for p in tests["p"]]
    formats = {"lead": "+.2f", "low": "+.2f", "high": "+.2f", "t": ".1f", "p": ".4f"}
    caption = f"The lead of {policy} under {scenario.upper()}, in points, with its 95% interval."
    return show(tests, formats, caption)


def gains_over(
    studies: Mapping[str, Study], base: str, labels: Mapping[str, str], scenario: str
) -> HTML:
    """A row per study of the paired leads over `base`, for the policies that `labels` names."""
    rows = {}
    for name, study in studies.items():
        tests = study.compare(base, scenario).loc[list(labels)]
        gain = (-tests["lead"]).map(lambda points: _cell(points, "+z.1f"))
        rows[name] = gain + (tests["high"] - tests["lead"]).map(" ± {:.1f}".format)
    caption = f"Points over {base} under {scenario.upper()}, with 95% intervals."
    return show(pd.DataFrame(rows).T.rename(columns=labels), caption=caption)


def backtest_table(scores: pd.DataFrame) -> HTML:
    """The result of `backtest`."""
    shown = scores.rename(index=str.capitalize, columns=lambda name: name.replace("_", " "))
    errors = {"units error": "+.1%", "spend error": "+.1%", "spend miss": ".1%"}
    caption = "Held out: the last {days} days of {products:,} products.".format(**scores.attrs)
    return show(shown, {"deviance": ",.3f"} | errors, caption)


def versus(study: Study, policy: str, other: str, scenario: str, interval: bool = True) -> str:
    """Such as "Paced leads Linear by 1.70 points (95% interval 1.57 to 1.83)"."""
    lead, low, high = study.compare(policy, scenario).loc[other, ["lead", "low", "high"]]
    if low > 0 or high < 0:
        verb, (near, far) = "leads" if lead > 0 else "trails", sorted([abs(low), abs(high)])
        verdict = f"{policy} {verb} {other} by {abs(lead):.2f} points"
        detail = f" (95% interval {near:.2f} to {far:.2f})"
    else:
        verdict = f"{policy} cannot be told apart from {other}"
        detail = f": the 95% interval for its lead is {low:z.2f} to {high:z.2f}".replace("-", "−")
    return verdict + detail * interval


def listed(names: Iterable[object], nothing: str = "none") -> str:
    """Such as "A, B and C"."""
    *first, last = [str(name) for name in names] or [nothing]
    return f"{', '.join(first)} and {last}" if first else last
