"""The trial's visits in order, and which of them is the baseline."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import combinations

from stridebeam.methods.population.recovery import natural_order, stage_of
from stridebeam.schemas.people import Visit


@dataclass(frozen=True)
class Schedule:
    """The names of the trial's `visits` in order. `baseline` is one of them, or empty if none can be."""

    visits: tuple[str, ...] = ()
    baseline: str = ""

    def number(self, visit: str) -> int:
        """The visit's place, from 1."""
        return self.visits.index(visit) + 1

    def follows_baseline(self, visit: str) -> bool:
        return bool(self.baseline) and self.number(visit) > self.number(self.baseline)


def in_order_of_names(names: Sequence[str]) -> list[str]:
    """`pre` before `post`, `week 2` before `week 10`, and otherwise as given."""
    stems = {name: re.sub(r"\d+", "", name) for name in names}
    places = {stem: place for place, stem in enumerate(dict.fromkeys(stems.values()))}
    return sorted(stems, key=lambda name: (stage_of(name), places[stems[name]], natural_order(name)))


def trial_order(by_subject: Iterable[Sequence[Visit]]) -> tuple[str, ...]:
    """One visit comes before another if it did for most people who have dates for both. Otherwise the names decide."""
    names: list[str] = []
    came_before: Counter[tuple[str, str]] = Counter()
    for visits in by_subject:
        names += [visit.name for visit in visits]
        dated = sorted((visit.first, visit.name) for visit in visits if visit.first)
        came_before.update((one[1], other[1]) for one, other in combinations(dated, 2) if one[0] < other[0])
    waits_for: dict[str, set[str]] = {name: set() for name in in_order_of_names(names)}
    for (one, other), people in came_before.items():
        if people > came_before[other, one]:
            waits_for[other].add(one)
    order: dict[str, None] = {}
    while waits_for:
        first = min(waits_for, key=lambda name: sum(earlier not in order for earlier in waits_for[name]))
        order[first] = None
        del waits_for[first]
    return tuple(order)


def usual_baseline(visits: Sequence[str]) -> str:
    """The visit called baseline, also as in `baseline_arm_1`; or else the first."""
    exact = (name for name in visits if name.casefold() == "baseline")
    containing = (name for name in visits if "baseline" in re.findall("[a-z]+", name.casefold()))
    return next(iter((*exact, *containing, *visits)), "")
