"""A study for `indoor`."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from stridebeam.io import files
from stridebeam.schemas.samples import Samples
from stridebeam.simulation.body import ease
from stridebeam.simulation.sensor import Pose, about, sense
from stridebeam.simulation.writing import write_labels, write_rows, write_samples
from stridebeam.systems.indoor import simulated_building as building
from stridebeam.systems.indoor.methods.wifi import Scans
from stridebeam.systems.track.simulator import SENSOR

DAY = (
    ("bedroom 12", 15, ""),
    ("kitchen 14", 60, ""),
    ("bathroom 13", 40, ""),
    ("gym 01", 80, "lift"),
    ("lounge 21", 30, "stairs"),
)
# What is done in each kind of room, and how the forearm moves: degrees and hertz. Eating and curls look the same.
_DOINGS = {"kitchen": ("eating", 40, 0.4), "gym": ("arm_curls", 40, 0.4), "bathroom": ("brushing_teeth", 6, 3.5)}
_MONDAY_S = int(datetime(2026, 3, 2, 9, tzinfo=UTC).timestamp())


def simulate_building_study(folder: str, seed: int = 0) -> None:
    """Two residents on three short days, with a plan, a WiFi survey and a prescription. P001's are labelled."""
    rng = np.random.default_rng(seed)
    files.write_bytes(files.join(folder, "plan.geojson"), building.plan_geojson())
    scans, places, rooms = building.survey(rng)
    where = [
        {"x_m": x, "y_m": y, "floor": int(floor), "room": room}
        for (x, y, floor), room in zip(places.round(2), rooms, strict=True)
    ]
    write_rows(files.join(folder, "fingerprints.csv"), [a | b for a, b in zip(where, _wide(scans), strict=True)])
    listed = []
    for subject in ("P001", "P002"):
        for day in range(3):
            visits = [visit for visit in DAY if not (subject == "P002" and day == 1 and visit[0].startswith("gym"))]
            spans = write_day(files.join(folder, subject, f"day{day}"), visits, rng)[1]
            if subject == "P001":
                write_labels(files.join(folder, subject, f"day{day}.labels.csv"), spans)
            start = datetime.fromtimestamp(_MONDAY_S + 86_400 * day, UTC).isoformat()
            listed += [
                {"file": f"{subject}/day{day}.{p}.csv", "start": start} for p in ("right_foot", "right_wrist", "wifi")
            ]
    write_rows(files.join(folder, "recordings.csv"), listed)
    prescribed = [{"subject": s, "activity": "arm curls", "minutes": 1, "days_per_week": 3} for s in ("P001", "P002")]
    write_rows(files.join(folder, "prescriptions.csv"), prescribed)
    files.write_bytes(files.join(folder, "study.toml"), b'name = "Simulated residence"\n')


def write_day(
    stem: str, visits: Sequence[tuple[str, float, str]], rng: np.random.Generator
) -> tuple[building.Tour, list[tuple[float, float, str]]]:
    """A foot, a wrist and WiFi scans. Returns the truth: the tour, and the activities."""
    tour = building.tour(visits, rng)
    write_samples(f"{stem}.right_foot.csv", sense(tour.pose, 100, SENSOR, rng), decimals=3)
    scan_s = np.arange(1, tour.pose.time_s[-1], 3.0)
    scans = building.scans_at(scan_s, tour.at(scan_s), rng)
    write_rows(f"{stem}.wifi.csv", [{"time_s": t} | row for t, row in zip(scan_s, _wide(scans), strict=True)])
    wrist, spans = _wrist(tour, rng)
    write_samples(f"{stem}.right_wrist.csv", wrist, decimals=3)
    return tour, spans


def _wide(scans: Scans) -> list[dict[str, object]]:
    return [dict(zip(scans.access_points, row, strict=True)) for row in scans.rssi_dbm.tolist()]


def _wrist(tour: building.Tour, rng: np.random.Generator) -> tuple[Samples, list[tuple[float, float, str]]]:
    time_s = tour.pose.time_s
    spans = []
    moving = np.convolve(
        np.abs(np.gradient(tour.pose.position_m[:, :2], axis=0)).sum(axis=1) > 0, np.hanning(301) / 150, "same"
    )
    angle_deg = 40 * moving * np.sin(2 * np.pi * time_s / 1.1)
    for (start_s, end_s, room), (next_s, *_) in zip(tour.stays, [*tour.stays[1:], (0.0, 0.0, "")], strict=True):
        name, size_deg, rate_hz = _DOINGS.get(room.split()[0], ("stationary", 0, 0))
        held = ease(np.minimum(time_s - start_s, end_s - time_s) / 1.5)
        angle_deg += held * (
            80 * bool(size_deg) + size_deg * np.sin(2 * np.pi * rate_hz * rng.uniform(0.9, 1.1) * time_s)
        )
        spans += [(start_s, end_s, name), *[(end_s, min(next_s, end_s + 8), "walking")] * bool(next_s)]
    rotation = about(1, -angle_deg)
    samples = sense(
        Pose(time_s, -0.25 * rotation[:, :, 2], rotation),
        50,
        replace(SENSOR, gyroscope=False, mounting_deg=(0, 0, 0)),
        rng,
    )
    return samples, spans
