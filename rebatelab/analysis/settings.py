"""The keywords of `plan` and `replan`: each is a field of one typed group of settings."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

from rebatelab.demand import FitSettings
from rebatelab.errors import SettingError, option
from rebatelab.planning import PlanSettings
from rebatelab.sales import Options


@dataclass(frozen=True)
class Comparison:
    """What to set beside the plan."""

    rates: Any = None


@dataclass(frozen=True)
class Goal:
    """What `plan` can take in place of a budget."""

    target: float | None = None


@dataclass(frozen=True)
class Steering:
    """What only `replan` takes."""

    today: Any = None
    max_change: float | None = None
    current: Any = None


@dataclass(frozen=True)
class Trials:
    """Schedules whose randomized periods are in the sales."""

    schedule: Any = None


@dataclass(frozen=True)
class Terms:
    """What `review` needs to know of a campaign besides its sales and its schedule."""

    products: Any = None
    fee_rate: float = 0.0
    fee_fixed: float = 0.0
    redemption: float = 1.0
    missing: str = "auto"


_SHARED = (Comparison, Trials, PlanSettings, FitSettings, Options)
PLAN_GROUPS: tuple[type, ...] = (Goal, *_SHARED)
REPLAN_GROUPS: tuple[type, ...] = (Steering, *_SHARED)
REVIEW_GROUPS: tuple[type, ...] = (Terms, Options)


def names_in(group: type) -> list[str]:
    return [field.name for field in fields(group)]


def refuse_unknown(given: Mapping[str, Any], groups: Sequence[type], of: str = "plan") -> None:
    """A keyword that no group declares would be dropped in silence."""
    known = [name for group in groups for name in names_in(group)]
    for name in given:
        if name in known:
            continue
        if name in names_in(Steering):
            raise SettingError(f"{option(name)} is for a running campaign. Use replan.")
        close = difflib.get_close_matches(name, known, 1)
        hint = f"Did you mean {close[0]}?" if close else f"See help(rebatelab.{of})."
        raise SettingError(f"There is no option {name!r}. {hint}")


def part(given: Mapping[str, Any], group: type) -> dict[str, Any]:
    """Those of the `given` keywords that belong to `group`."""
    return {name: given[name] for name in names_in(group) if name in given}
