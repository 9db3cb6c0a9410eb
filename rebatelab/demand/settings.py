"""What a fit was asked to do."""

from dataclasses import dataclass, fields
from typing import Any

from rebatelab.demand.records.calendar import Calendar
from rebatelab.demand.records.history import further_columns
from rebatelab.demand.seasons.events import Events
from rebatelab.demand.seasons.timeline import HORIZON
from rebatelab.errors import SettingError, choice
from rebatelab.paper import FORMS
from rebatelab.sales import as_names

MODELS = ("pooled", "poisson", "linear", "log-linear")
MISSING = ("auto", "zero", "gap")
_RESERVED = {"product", "date", "price", "rate", "units", "rebate", "rival", "spread"}
_POOLED_ONLY = ("rivals", "past_demand", "depth", "events", "country")


@dataclass(frozen=True, eq=False)
class FitSettings:
    """The keywords of `fit`, checked. Its docstring explains each."""

    model: str = "pooled"
    controls: tuple[str, ...] = ()
    rivals: str | bool | None = None
    past_demand: bool = False
    missing: str = "auto"
    events: Any = None
    country: str | None = None
    depth: bool = False

    def __post_init__(self) -> None:
        choice("model", self.model, dict.fromkeys([*MODELS, *FORMS]))
        choice("missing", self.missing, MISSING)
        object.__setattr__(self, "controls", tuple(as_names(self.controls)))
        if clash := _RESERVED.intersection([*self.controls, self.rivals]):
            raise SettingError(
                f'"{clash.pop()}" is part of the model, so it cannot be a further term.'
            )
        for name in _POOLED_ONLY:
            value = getattr(self, name)
            asked = value is not None if name == "events" else bool(value)
            if asked and self.model != "pooled":
                raise SettingError(f'{name} needs model="pooled", but the model is "{self.model}".')

    @property
    def rivals_column(self) -> str | None:
        return self.rivals if self.rivals and isinstance(self.rivals, str) else None

    @property
    def columns(self) -> list[str]:
        """What the fit needs beyond the sales table's own columns."""
        return further_columns(self.controls, self.rivals_column)

    def events_over(self, calendar: Calendar) -> Events:
        """The events and holidays of a history, and of all that can be forecast from it."""
        return Events.of(self.events, self.country, calendar.first_day, calendar.next_day + HORIZON)

    def keywords(self) -> dict[str, Any]:
        """The arguments with which `fit` makes the same kind of fit of other sales."""
        return {field.name: getattr(self, field.name) for field in fields(self)}
