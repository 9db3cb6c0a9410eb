"""What a fit was asked to do."""

from dataclasses import dataclass, fields
from typing import Any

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
    rivals: str | None = None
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

    def keywords(self) -> dict[str, Any]:
        """The arguments with which `fit` makes the same kind of fit of other sales."""
        return {field.name: getattr(self, field.name) for field in fields(self)}
