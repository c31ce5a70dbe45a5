"""A WiFi survey: from `fingerprints.csv`, and from recordings whose scans have waypoints or labelled rooms."""

from collections.abc import Sequence

import numpy as np

from stridebeam.pipelines.train import Trained, sessions_of
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.models import Model
from stridebeam.schemas.problems import Problem, Report
from stridebeam.schemas.wording import counted
from stridebeam.study.folder import Study
from stridebeam.study.references import ReferenceFiles
from stridebeam.study.sessions import Session
from stridebeam.systems.indoor.methods.wifi import Scans, Survey
from stridebeam.systems.indoor.scans import read_scan_files, read_scans, read_waypoints
from stridebeam.systems.indoor.schemas import BAD_SCANS


def train(study: Study, subjects: Sequence[str]) -> Trained:
    problems: list[Problem] = []
    parts = {}
    references = ReferenceFiles(study.folder)
    if path := study.list_path("fingerprints"):
        parts[path.rpartition("/")[2]] = read_scan_files([path], study.settings, problems.append)
    for session in sessions_of(study, subjects):
        if "wifi" in session.files:
            parts[session.files["wifi"][0].name] = _surveyed(session, references, problems.append)
    surveyed = {}
    for name, (scans, places, rooms) in parts.items():
        is_placed = np.isfinite(places[:, 0]) | (np.array(rooms, str) != "")
        if is_placed.any():
            surveyed[name] = scans.take(is_placed), places[is_placed], np.array(rooms)[is_placed].tolist()
    if not surveyed:
        remedy = "Add fingerprints.csv with room, or x_m and y_m; or put <recording>.waypoints.csv beside a wifi file."
        raise BAD_SCANS.error("No WiFi scan has a known place or room.", remedy=remedy)
    survey = Survey.gather(list(surveyed.values()))
    line = (
        f"Kept {counted(len(survey.rooms), 'fingerprint')} of {counted(len(survey.access_points), 'access point')}: "
        f"{np.isfinite(survey.places[:, 0]).sum():,} with a place, "
        f"in {counted(len(set(survey.rooms) - {''}), 'named room')}."
    )
    return Trained(Model("wifi", survey.to_json(), tuple(surveyed)), (line,), tuple(problems))


def _surveyed(session: Session, references: ReferenceFiles, report: Report) -> tuple[Scans, Floats, list[str]]:
    """Between two waypoints the walk is taken as straight and even."""
    scans, places, rooms = read_scans(session, report)
    for name in references.beside(session, "waypoint"):
        waypoints = read_waypoints(f"{session.folder}/{name}", session, report)
        if len(waypoints) > 1:
            waypoint_s, x_m, y_m, floors = waypoints.T
            between = np.column_stack(
                [
                    np.interp(scans.time_s, waypoint_s, values, left=np.nan, right=np.nan)
                    for values in (x_m, y_m, floors)
                ]
            )
            on_a_floor = np.isin(between[:, 2], floors)  # not on the stairs between two
            places[on_a_floor] = between[on_a_floor]
    for label in session.labels(report):
        if room := label.extra.get("room"):
            rooms = [
                room if label.start_s <= time_s < label.end_s else earlier
                for time_s, earlier in zip(scans.time_s, rooms, strict=True)
            ]
    return scans, places, rooms
