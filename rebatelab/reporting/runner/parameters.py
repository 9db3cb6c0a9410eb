"""A notebook's parameters: one set of rules for `rebatelab report` and for plain papermill."""

import ast
import os
import re
from collections.abc import Iterable, Mapping
from typing import Any

import yaml

from rebatelab.demand import MISSING, MODELS
from rebatelab.errors import SettingError, choice, number

# Keywords of `number`. A name with no rule here or in `_fit` must have the type of its default.
LIMITS: dict[str, dict[str, Any]] = {
    "trials": {"low": 2, "whole": True},
    "seed": {"low": 0, "whole": True},
    "budget": {"low": 0},
    "days": {"low": 1, "whole": True},
    "learning_days": {"low": 0, "whole": True},
    "points": {"low": 2, "whole": True},
    "traffic": {"low": 0, "above": True},
    "price_sensitivity": {"high": 0, "below": True},
    "rebate_value": {"low": 0},
    "min_conversion": {"low": 0, "high": 1, "above": True, "below": True},
    "similarity": {"low": 0, "high": 1, "below": True},
    "elasticity": {"low": 0},
    "rebate_range": {"low": 0},
    "product_count": {"low": 1, "whole": True},
    "best_sellers": {"low": 0, "whole": True},
    "holdout": {"low": 0, "high": 1, "above": True, "below": True},
    "advertising": {"low": 0, "above": True},
    "rebate_slope": {"low": 0},
    "shops": {"low": 1, "whole": True},
}
CHOICES = {"model": MODELS, "missing": MISSING}
FILES = ("sales", "products", "schedule")
ONE_OR_MANY = ("sales", "rebate_value")


class Loader(yaml.SafeLoader):
    """YAML in which 1e5 is a number."""


Loader.add_implicit_resolver(
    "tag:yaml.org,2002:float", re.compile(r"[-+]?(\d+\.?\d*|\.\d+)[eE][-+]?\d+$"), "-+.0123456789"
)


def check_parameters(namespace: dict[str, Any]) -> None:
    """Convert and check the parameters in place. Call it with `globals()` in the cell after them.

    papermill overwrites the defaults, so they are read back from the cells run so far.
    """
    *earlier, last = namespace["In"][:-1]
    injected = last.startswith("# Parameters\n") and any(map(literals, earlier))
    history = earlier if injected else [*earlier, last]
    defaults = next(filter(None, map(literals, reversed(history))), {})
    if injected:
        refuse_unknown(re.findall(r"^(\w+) = ", last, re.MULTILINE), defaults)
    namespace.update(checked({name: namespace[name] for name in defaults}, defaults))


def literals(source: str) -> dict[str, Any]:
    """What a cell assigns, if it holds nothing but `name = literal` lines."""
    found = {}
    try:
        for line in ast.parse(source).body:
            match line:
                case ast.Assign([ast.Name(name)], value) | ast.AnnAssign(
                    ast.Name(name), _, ast.expr() as value
                ):
                    found[name] = ast.literal_eval(value)
                case _:
                    return {}
    except (SyntaxError, ValueError):
        return {}
    return found


def refuse_unknown(names: Iterable[str], known: Iterable[str]) -> None:
    known = sorted(set(known))
    for name in names:
        if name not in known:
            raise SettingError(
                f"There is no parameter {name!r}. The parameters are: {', '.join(known) or 'none'}."
            )


def checked(given: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Those of `given` that have a default, each converted to fit it."""
    return {name: _value(name, given[name], defaults[name]) for name in given if name in defaults}


def _value(name: str, value: Any, default: Any) -> Any:
    many = isinstance(default, list | tuple)
    example = (default[0] if default else None) if many else default
    is_text = name in FILES or isinstance(example, str)
    may_be_list = many or name in ONE_OR_MANY
    if isinstance(value, str):
        is_list = may_be_list and value.startswith("[") and not os.path.exists(value)
        if is_list or not is_text:
            value = _parse(value)
    if may_be_list and isinstance(value, list | tuple):
        if not value and default:
            raise SettingError(f"{name} is an empty list, but needs at least one value.")
        return [
            _value(name, item, example) if many else _fit(name, item, example) for item in value
        ]
    value = _fit(name, value, example)
    return [value] if many and name not in ONE_OR_MANY else value


def _parse(text: str) -> Any:
    try:
        return None if text == "None" else yaml.load(text, Loader)
    except (yaml.YAMLError, ValueError):
        return text


def _fit(name: str, value: Any, default: Any) -> Any:
    if name in CHOICES:
        return choice(name, value, CHOICES[name])
    if name in FILES or isinstance(default, str):
        # papermill and YAML make a number of a name such as 2025.
        if isinstance(value, list | tuple | dict | bool | None):
            raise SettingError(f"{name} is {value!r}, but must be text.")
        if name in FILES and value != "" and not os.path.exists(str(value)):
            raise SettingError(
                f"{name} is {str(value)!r}, but no such file exists. Check the path."
            )
        return str(value)
    if name in LIMITS or type(default) in (int, float):
        limits = LIMITS.get(name, {"whole": type(default) is int})
        size = number(name, value, **limits)
        whole = limits.get("whole") or (type(default) is int and size.is_integer())
        return int(value) if whole else size
    if default is not None and not isinstance(value, type(default)):
        kinds = {bool: "true or false", dict: "keywords, such as {max_rate: 0.3}"}
        kind = kinds.get(type(default), f"like {default!r}")
        raise SettingError(f"{name} is {value!r}, but must be {kind}.")
    return value
