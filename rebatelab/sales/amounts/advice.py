"""Advice in an error is tried on the file first, so that following it gives a sound table."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np
import pandas as pd

from rebatelab.errors import InputError, option
from rebatelab.sales.notes import Notes
from rebatelab.sales.options import Options, mapping
from rebatelab.sales.sheet import AmbiguityError, Sheet

MAX_DOUBT = 0.1  # the share of lines that a sound reading may leave in doubt
MIN_FULL_PRICE = 0.05  # two prices of one sale agree now and then; a cost never does
CLEARLY_STEADIER = 0.1  # in the share of lines that repeat the product's previous price


@dataclass(frozen=True)
class Advice:
    """A way out: give `header` a `role`, or infer the price. A `guess` tries a spare column."""

    condition: str
    role: str = ""
    header: str = ""
    infer_price: bool = False
    guess: bool = False

    def __str__(self) -> str:
        how = option("infer_price", True) if self.infer_price else mapping(self.role, self.header)
        return f"If {self.condition}, pass {how}."

    def applied_to(self, options: Options) -> Options:
        if self.infer_price:
            return replace(options, infer_price=True)
        return replace(options, columns={**options.columns, self.role: self.header})


class UntriedError(AmbiguityError):
    """A problem whose ways out have yet to be tried, and what to say if none works."""

    advice: Sequence[Advice]
    otherwise: str


def ask(sheet: Sheet, problem: str, advice: Sequence[Advice], otherwise: str = "") -> NoReturn:
    error = UntriedError(f"{sheet.name}: {problem}")
    error.advice = advice
    error.otherwise = otherwise or "Neither reading adds up, so check the export's columns."
    raise error


def tried(
    error: UntriedError, options: Options, read: Callable[[Options, Notes], pd.DataFrame] | None
) -> str:
    """The message, with the advice that works. `read` is None for a pipe, which reads only once."""
    if read is None:
        return " ".join([str(error), *(str(each) for each in error.advice if not each.guess)])
    scores = {each: _score(each, options, read) for each in error.advice}
    sound = {each: score for each, score in scores.items() if score is not None}
    kept: list[Advice] = []
    for each, score in sound.items():
        rivals = {other: s for other, s in sound.items() if other.header == each.header}
        best = max(rivals, key=rivals.__getitem__)
        if each == best or (not each.guess and score > rivals[best] - CLEARLY_STEADIER):
            kept.append(each)
    return " ".join([str(error), *(list(map(str, kept)) or [error.otherwise])])


def _score(
    advice: Advice,
    options: Options,
    read: Callable[[Options, Notes], pd.DataFrame],
    further: bool = True,
) -> float | None:
    """How steady the prices are under this advice, or None if it does not give a sound table."""
    notes = Notes()
    try:
        lines = read(advice.applied_to(options), notes)
    except UntriedError as error:  # it is as good as the best answer to the next question
        answers = [each for each in error.advice if further and each.role and not each.guess]
        after = advice.applied_to(options)
        scores = [_score(replace(each, guess=advice.guess), after, read, False) for each in answers]
        return max((score for score in scores if score is not None), default=None)
    except AmbiguityError:  # it leads on to the next question, and so to no wrong table
        return 0.0 if advice.role == "discount" or not advice.guess else None
    except InputError:
        return None
    price, rate = lines["price"].to_numpy(), lines["rate"].to_numpy()
    if notes.in_doubt(len(lines)) > MAX_DOUBT:
        return None
    if (advice.guess or advice.infer_price) and not rate.any():
        return None
    if advice.guess and np.mean(rate == 0) < MIN_FULL_PRICE:
        return None
    product = lines["product"].array.codes
    order = np.lexsort((lines["date"].to_numpy(), product))
    pairs = np.diff(product[order]) == 0
    repeats = [np.abs(np.diff(each[order]))[pairs] < 0.005 for each in (price, price * (1 - rate))]
    return float(np.sum(repeats) / max(pairs.sum(), 1))
