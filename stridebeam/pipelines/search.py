"""Finds the strides or days most like a given one: the SPR index makes a shortlist, and DTW ranks it."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from stridebeam.io.naming import folder_name
from stridebeam.io.text.names import suggestion
from stridebeam.methods.population import index, shapes
from stridebeam.methods.population.days import Digest
from stridebeam.pipelines.population import refresh_digests
from stridebeam.pipelines.population_steps import no_days
from stridebeam.runners.launch import Launcher
from stridebeam.schemas.arrays import Floats, Ints
from stridebeam.schemas.people import Subject
from stridebeam.schemas.problems import StridebeamError
from stridebeam.schemas.table import DATE, RECORDING, SUBJECT, TIMEZONE, Column, Row, Table
from stridebeam.store.blinding import hides_groups
from stridebeam.store.digests import Digests, Folder
from stridebeam.store.lists import stored_subjects
from stridebeam.store.lock import writing
from stridebeam.store.population import JOB
from stridebeam.store.tables import Store

Match = dict[str, Any]
_FOUND = (
    Column("rank", "integer", "1 for the most alike."),
    Column("distance", "number", "DTW distance between the normalised shapes."),
    SUBJECT,
    Column("site", "text", "The subject's site."),
    Column("group", "text", "The subject's group."),
    RECORDING,
    DATE,
)
_STRIDE = (Column("side", "text", "The leg."), Column("heel_strike", "time", "Start of the stride."), TIMEZONE)
STRIDE_MATCHES = Table("stride_matches", "A stride like the one asked for.", (*_FOUND, *_STRIDE))
DAY_MATCHES = Table("day_matches", "A day like the one asked for.", (*_FOUND, Column("speed_m_s", "number", "Speed.")))
_DAY_KEYS = ("subject", "recording", "date")
_NEAR_S = 5.0


@dataclass(frozen=True)
class Query:
    """What to look for.

    Attributes:
        day: a date or the name of a recording with no clock; by default the subject's latest with strides.
        at: a stride's time: seconds into the recording, or a local time of day. Without it, days are compared.
        side: only this leg of the subject.
        others: leave out the subject's own strides and days.
        exact: pass over the index, and compare every stride by DTW.
        unblind: give the matches' groups, although the trial is blinded.
    """

    subject: str
    day: str = ""
    at: str = ""
    side: str = ""
    count: int = 10
    others: bool = False
    exact: bool = False
    unblind: bool = False


def run_search(out: str, query: Query, launcher: Launcher | None = None) -> tuple[str, Table, list[Match]]:
    """A sentence that says what was looked for, and the matches with their table. The index is updated first."""
    store = Store.open(out)
    launcher = launcher or Launcher()
    launcher.target.check_reach(out)
    digests = Digests(store)
    subjects = stored_subjects(store)
    if not (folders := digests.folders()):
        raise StridebeamError(no_days(store))
    subject_folder = next((folder for folder in folders if folder.name == folder_name(query.subject)), None)
    if subject_folder is None:
        raise StridebeamError(f"{out} has no results for {query.subject!r}.{suggestion(query.subject, subjects)}")
    if digests.stale(folders):
        with writing(store, JOB):
            refresh_digests(digests, folders, launcher)
    day = _chosen_day(digests.read(subject_folder)[0], query)
    folders = [folder for folder in folders if not (query.others and folder is subject_folder)]
    asked = f"{query.subject}, {day.day['date'] or day.day['recording']}"
    if query.at:
        zone = subjects.get(query.subject, Subject("")).timezone if day.day["date"] else ""
        side, heel_strike_s, shape = _chosen_stride(digests, day.day, query, zone)
        nearest = like_stride(digests, folders, shape, query.count + 1, query.exact)
        itself = (query.subject, day.day["recording"], side, heel_strike_s)
        nearest = [m for m in nearest if (m["subject"], m["recording"], m["side"], m["heel_strike"]) != itself]
        when = f"{datetime.fromtimestamp(heel_strike_s, ZoneInfo(zone)):%H:%M:%S}" if zone else f"{heel_strike_s:.2f} s"
        line = f"Strides most like the {side} stride of {asked} at {when}:"
        table = STRIDE_MATCHES
    else:
        days = [row for row in walked_days(digests, folders) if any(row[key] != day.day[key] for key in _DAY_KEYS)]
        typical = [stride.shape for stride in day.typical if query.side in ("", stride.side)]
        nearest = like_day(days, typical, query.count, query.exact)
        line = f"Days and recordings most like {asked}:"
        table = DAY_MATCHES
    matches = []
    hidden = {"group": ""} if hides_groups(store, "search", unblind=query.unblind) else {}
    for rank, match in enumerate(nearest[: query.count], 1):
        who = subjects.get(match["subject"], Subject(match["subject"]))
        facts = {"rank": rank, "site": who.site, "group": who.group, "timezone": who.timezone if match["date"] else ""}
        matches.append({name: (match | facts | hidden)[name] for name in table.empty_row})
    return line, table, matches


def like_stride(digests: Digests, folders: Sequence[Folder], shape: Floats, count: int, exact: bool) -> list[Match]:
    """The nearest strides, the nearest first. Only the days that hold shortlisted strides are read in full."""
    rows = (row for folder in folders for row in digests.index_rows(folder))
    wanted = ((row, None) for row in rows) if exact else _shortlist(rows, shape, count)
    matches: list[Match] = []
    for _, same_day in groupby(wanted, lambda item: (item[0]["source"], item[0]["date"], item[0]["recording"])):
        items = list(same_day)
        legs = digests.legs(items[0][0])
        for row, places in items:
            leg = legs.get(row["side"])
            keys = {name: row[name] for name in (*_DAY_KEYS, "side")}
            if leg is None:  # a running job has rewritten the day since it was indexed
                continue
            strides = slice(None) if places is None else places[places < len(leg.shapes)]
            distances = index.exact_distances(shape, leg.shapes[strides])
            times = leg.events_s[strides, 0]
            best = index.smallest(distances, count)
            matches += [keys | {"distance": float(distances[i]), "heel_strike": float(times[i])} for i in best]
        matches = sorted(matches, key=lambda match: match["distance"])[:count]
    return matches


def _shortlist(rows: Iterable[Match], shape: Floats, count: int) -> Iterator[tuple[Match, Any]]:
    """Rows of the index with the places of their shortlisted strides. Four bytes a stride stay in memory."""
    costs = index.letter_costs(shape)
    legs = []
    rough = []
    for row in rows:
        rough.append(index.rough_distances(index.from_bytes(row.pop("letters")), costs))
        legs.append(row)
    if legs:
        starts = np.cumsum([0, *map(len, rough)])
        chosen = np.sort(index.smallest(np.concatenate(rough), index.shortlist_size(count, starts[-1])))
        owner = np.searchsorted(starts, chosen, "right") - 1
        yield from ((legs[leg], chosen[owner == leg] - starts[leg]) for leg in np.unique(owner))


def like_day(days: Sequence[Row], typical_shapes: Sequence[Floats], count: int, exact: bool) -> list[Match]:
    """The nearest of these digests' days, by their typical strides, the nearest first."""

    def sizes() -> Ints:
        return np.array([len(day["letters"]) // index.PLACES for day in days], np.int64)

    if not exact:
        letters = index.from_bytes(b"".join(day["letters"] for day in days))
        rough = np.sqrt([index.rough_distances(letters, index.letter_costs(shape)) for shape in typical_shapes])
        chosen = index.smallest(index.day_distances(rough, sizes()), index.shortlist_size(count, len(days)))
        days = [days[k] for k in np.sort(chosen)]
    theirs = shapes.from_bytes(b"".join(day["typical"] for day in days))
    distances = index.day_distances(
        np.array([index.exact_distances(shape, theirs) for shape in typical_shapes]), sizes()
    )
    return [{**days[k], "distance": float(distances[k])} for k in index.smallest(distances, count)]


def walked_days(digests: Digests, folders: Sequence[Folder]) -> Iterator[Match]:
    kept = ("subject", "recording", "date", "speed_m_s", "typical", "letters")
    for folder in folders:
        yield from ({name: digest.day[name] for name in kept} for digest in digests.read(folder)[0] if digest.typical)


def _chosen_day(days: Sequence[Digest], query: Query) -> Digest:
    walked = [digest for digest in days if any(query.side in ("", stride.side) for stride in digest.typical)]
    names = [digest.day["date"] or digest.day["recording"] for digest in walked]
    if not walked or (query.day and query.day not in names):
        where = f" in {query.day!r}. Choose from: {', '.join(names[-12:])}" if walked else ""
        raise StridebeamError(f"{query.subject} has no whole {query.side + ' ' if query.side else ''}strides{where}.")
    return walked[names.index(query.day) if query.day else -1]


def _chosen_stride(digests: Digests, day: Row, query: Query, zone: str) -> tuple[str, float, Floats]:
    try:
        moment = (
            datetime.fromisoformat(query.at if "-" in query.at[:5] else f"{day['date']}T{query.at}") if zone else None
        )
        time_s = moment.replace(tzinfo=moment.tzinfo or ZoneInfo(zone)).timestamp() if moment else float(query.at)
    except ValueError:
        time_s = math.nan
    if not math.isfinite(time_s):
        form = "a local time such as 10:02:15" if zone else "seconds from the recording's start, such as 12.5"
        raise StridebeamError(f"--at {query.at!r} is not understood. Give {form}.")
    legs = {side: leg for side, leg in digests.legs(day).items() if query.side in ("", side)}
    if not legs:
        raise StridebeamError("A running job has just rewritten that day. Search again.")
    gaps = {side: np.abs(leg.events_s[:, 0] - time_s) for side, leg in legs.items()}
    side = min(gaps, key=lambda side: gaps[side].min())
    stride = gaps[side].argmin()
    start_s = float(legs[side].events_s[stride, 0])
    if gaps[side][stride] > _NEAR_S:
        nearest = f"{datetime.fromtimestamp(start_s, ZoneInfo(zone)):%H:%M:%S}" if zone else f"{start_s:.1f}"
        raise StridebeamError(f"No stride starts within {_NEAR_S:g} s of {query.at}. The nearest is at {nearest}.")
    return side, start_s, legs[side].shapes[stride]
