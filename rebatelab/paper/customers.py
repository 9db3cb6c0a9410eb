"""The people of some trials. Every policy meets the same ones."""

from dataclasses import dataclass

import numpy as np

from rebatelab.arrays import Floats, Ints
from rebatelab.paper.market import Market


@dataclass(frozen=True)
class Crowd:
    """Customers in order of day, then trial, then arrival."""

    day: Ints
    seat: Ints  # trial * shelves + shelf
    attitude: Floats  # they buy when the chance of buying is above it
    taste: Floats  # which product of a shelf they pick


class Customers:
    """A trial's learning period, customers and dice depend on the seed and its number alone."""

    def __init__(
        self, market: Market, days: int, learning_days: int, seed: int, trials: range
    ) -> None:
        self.market, self.days, self.seed, self.trials = market, days, seed, trials
        # One product of each shelf stands for it.
        self.leader = np.unique(market._shelf, return_index=True)[1]
        visitors = market._by_shelf(market._visitors(np.arange(days)))[:, self.leader]
        self.arrivals = [self._arrive(visitors, self.rng(trial, 0)) for trial in trials]
        self.past = market._past(learning_days, [self.rng(trial, 1) for trial in trials])
        self._ceiling = np.full(len(self.leader), -1.0)

    def rng(self, trial: int, stream: int) -> np.random.Generator:
        return np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(trial, stream)))

    def _arrive(
        self, visitors: Floats, rng: np.random.Generator
    ) -> tuple[Ints, Ints, Floats, Floats]:
        """Where each day ends in the queue, and each customer's shelf, attitude and taste."""
        counts = rng.poisson(visitors)
        ends = np.cumsum(counts.sum(1))
        attitude = rng.random(ends[-1])
        shelf, taste = np.broadcast_to(0, attitude.shape), np.broadcast_to(0.0, attitude.shape)
        if len(self.leader) > 1:
            shelf = np.repeat(
                np.tile(np.arange(len(self.leader), dtype=np.int32), self.days), counts.ravel()
            )
            for today in np.split(shelf, ends[:-1]):
                rng.shuffle(today)
        if self.market._has_rivals:
            taste = rng.random(ends[-1])
        return ends, shelf, attitude, taste

    def below(self, chance: Floats) -> Crowd:
        """Everyone who might buy when each shelf's chance is at most this. Most never do."""
        if (chance > self._ceiling).any():
            usual = self.market._choices(np.full(len(self.market.products), 0.15))[0][self.leader]
            self._ceiling = np.maximum.reduce([self._ceiling, 1.2 * chance, usual])
            columns, shelves = [], len(self.leader)
            for trial, (ends, shelf, attitude, taste) in enumerate(self.arrivals):
                keen = np.flatnonzero(attitude < self._ceiling[shelf if shelves > 1 else 0])
                today = np.diff(np.searchsorted(keen, ends), prepend=0)
                day = np.repeat(np.arange(self.days, dtype=np.int16), today)
                columns.append((day, trial * shelves + shelf[keen], attitude[keen], taste[keen]))
            joined = [np.concatenate(column) for column in zip(*columns, strict=True)]
            order = np.argsort(joined[0], kind="stable")
            self._crowd = Crowd(*(column[order] for column in joined))
        return self._crowd
