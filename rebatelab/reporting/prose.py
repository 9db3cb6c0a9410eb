"""Sentences that a notebook computes, and the results that it hands to its page."""

import inspect
import math
import re
import string
from numbers import Integral, Real
from typing import Any


def say(template: str, /, **values: object) -> None:
    """Show Markdown, filled in as by `str.format`. Values stay text, whatever they hold."""
    _show({"text/markdown": fill(template, values)})


def bullets(sentences: list[str]) -> None:
    """Show a list whose items stay text."""
    values = {f"n{n}": sentence for n, sentence in enumerate(sentences)}
    say("\n".join(f"- {{{name}}}" for name in values), **values)


def answer(template: str, /, **values: object) -> None:
    """Like `say`, for the notebook's answer: it goes under the page's title and in the index."""
    _show({"text/markdown": fill(template, values)}, answer=True)


def headline(**numbers: float) -> None:
    """Record results for the table that `rebatelab report --grid` writes. Shows nothing."""
    _show({"text/plain": ""}, headline={name: _for_json(x) for name, x in numbers.items()})


def fill(template: str, values: dict[str, object]) -> str:
    # Between backticks, the entities that protect a value would show as they are spelt.
    template = re.sub(r"`(\{\w+\})`", r"<code>\1</code>", inspect.cleandoc(template))
    return _TextFormatter().vformat(template, (), values)


class _TextFormatter(string.Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        text = format(value, format_spec)
        if isinstance(value, Real):
            return text.replace("-", "−")
        text = re.sub(r"[^\w ]|_", lambda mark: f"&#{ord(mark[0])};", " ".join(text.split()))
        # JupyterLab seeks maths in the rendered text, but takes no delimiter from its own element.
        return re.sub(r"&#(36|92);", r"<span>\g<0></span>", text)


def _for_json(number: float) -> float | None:
    if isinstance(number, Integral):
        return int(number)
    return float(number) if math.isfinite(number) else None


def _show(data: dict[str, str], **marks: object) -> None:
    from IPython.display import display

    display(data, raw=True, metadata={"rebatelab": marks})
