"""Stores of made-up days, for testing what follows the analysis without waiting for it."""

import math
import re
from datetime import date, timedelta
from html import unescape

import numpy as np

import stridebeam
from stridebeam.schemas.day_entry import DayEntry
from stridebeam.schemas.days import Day
from stridebeam.schemas.tables.conduct import CLINIC_TESTS
from stridebeam.schemas.tables.trial import BY_HOUR, DAILY
from stridebeam.simulation.writing import write_rows
from stridebeam.store.ledger import DayUpdate, Ledger
from stridebeam.store.listing import note_study
from stridebeam.store.tables import Store
from stridebeam.study.folder import open_study

ANKLES = "left_ankle with gyroscope, right_ankle with gyroscope"
ALL_DAY = range(8, 21)
STARTS = {"screening": "2026-02-20", "baseline": "2026-03-02", "week 4": "2026-03-30", "week 12": "2026-05-25"}


def dates(visit, count=3):
    return [(date.fromisoformat(STARTS[visit]) + timedelta(n)).isoformat() for n in range(count)]


def day(when, steps=100, speed=0.8, hours=ALL_DAY, sensors=ANKLES, **more):
    """A valid day worn in these `hours`. `steps` and `speed` are each hour's: one number, or 24."""
    worn = np.isin(np.arange(24), hours)
    steps = np.broadcast_to(steps, 24) * worn
    has_speed = "wrist" not in sensors
    amounts = {
        **dict.fromkeys(("wear_min", "waking_wear_min"), 60.0 * worn),
        "steps": steps,
        "walking_min": steps / 100,
        "mvpa_min": steps / 200,
        "sedentary_min": 60.0 * worn - steps / 100,
        "level_strides": steps / 2,
        "level_stride_s": 0.6 * steps,
        "level_stride_m": 0.6 * steps * speed * has_speed,
    }
    totals = {name: float(amount.sum()) for name, amount in amounts.items()}
    walked_s = totals["level_stride_s"]
    return DAILY.empty_row | {
        **{name: total for name, total in totals.items() if name in DAILY.empty_row},
        "date": when,
        "timezone": "UTC",
        "valid": True,
        "provisional": False,
        "steps": int(totals["steps"]),
        "speed_m_s": totals["level_stride_m"] / walked_s if walked_s and has_speed else math.nan,
        "peak_30min_cadence_spm": 80.0,
        "sensors": sensors,
        "method": "auto-000000",
        "intensity_sensor": sensors.split(",")[0].split()[0],
        "cut_points": "cadence" if "ankle" in sensors else "hildebrand",
        "sedentary_by": "stillness" if "ankle" in sensors else "enmo",
        "by_hour": np.array([amounts.get(name, np.full(24, np.nan)) for name in BY_HOUR], "<f4").tobytes(),
        **more,
    }


def days_of(visit, count=3, **how):
    return [day(when, **how) for when in dates(visit, count)]


def clinic_test(name, test, visit, speed, sensors=ANKLES):
    seconds = {"10m": 10 / speed, "2min": 120.0, "6min": 360.0}[test]
    scores = {"duration_s": seconds, "distance_m": speed * seconds, "speed_m_s": speed, "steps": int(2 * seconds)}
    row = CLINIC_TESTS.empty_row | {"recording": name, "test": test, "visit": visit, "date": STARTS[visit], **scores}
    return day("", speed=speed, sensors=sensors, recording=name, timezone="", valid=None, by_hour=b"", test=row)


def make_trial(folder, days, people=None, visits=("baseline", "week 4"), settings="", problems=()):
    """Write the lists and a store with these days by subject, and compare them. Gives the store's folder.

    `people` has columns of `subjects.csv` by subject. Everybody has the `visits`, of three days each.
    """
    study, out = folder / "study", folder / "out"
    people = {name: {} for name in days} | (people or {})
    columns = dict.fromkeys((column for facts in people.values() for column in facts), "")
    write_rows(study / "subjects.csv", [{"subject": name, **columns, **facts} for name, facts in people.items()])
    periods = [{"visit": visit, "from": dates(visit)[0], "until": dates(visit)[-1]} for visit in visits]
    if periods:
        write_rows(study / "visits.csv", [{"subject": name, **period} for name in people for period in periods])
    (study / "study.toml").write_text(f"[trial]\n{settings}\n")
    store = Store.create(out)
    note_study(store, open_study(study))
    store.replace_problems("input", problems)
    for name, theirs in days.items():
        updates = {}
        for row in map(dict, theirs):
            tests = [row.pop("test") | {"subject": name}] if "test" in row else []
            tables = {"daily": [row | {"subject": name}], "clinic_tests": tests}
            updates[Day(row["date"], recording=row["recording"]).name] = DayUpdate.of(DayEntry(), None, tables, {})
        Ledger(store, name).write(updates)
    stridebeam.population(out)
    return out


def text_of(html):
    return unescape(re.sub(r"(<(style|svg).*?</\2>|<[^>]*>|\s)+", " ", html, flags=re.S)).strip()


def page_of(out, name=""):
    """A subject's page, or the trial's."""
    (path,) = out.glob(f"report/**/{name}-*.html" if name else "report/index.html")
    return path.read_text("utf-8")


def section(html, title):
    """Empty if the page has none of that title."""
    return html.partition(f"<h2>{title}</h2>")[2].partition("</section>")[0]


def tables_in(html):
    """Each table's title, and its rows as texts by heading."""
    for title, table in re.findall(r"(?:<h3>([^<]*)</h3>)?<table>(.*?)</table>", html, re.S):
        rows = (re.findall(r'<td data-label="([^"]*)"[^>]*>(.*?)</td>', row) for row in table.split("<tr>"))
        yield unescape(title), [{unescape(name): text_of(cell) for name, cell in row} for row in rows if row]
