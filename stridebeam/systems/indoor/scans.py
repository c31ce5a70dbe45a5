"""WiFi scans, fingerprints and waypoints."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from stridebeam.io.text.dates import parse_datetime, to_us, unix_unit
from stridebeam.io.text.names import key
from stridebeam.io.text.numbers import is_missing, is_number
from stridebeam.io.text.sheets import Row, Sheet, read_sheet
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.problems import Report
from stridebeam.schemas.samples import US
from stridebeam.schemas.settings import Settings
from stridebeam.schemas.wording import counted
from stridebeam.study.sessions import Session
from stridebeam.systems.indoor.methods.wifi import Scans
from stridebeam.systems.indoor.schemas import BAD_SCAN_ROWS, BAD_SCANS

_COLUMNS = {
    "time_s": ["time", "timestamp"],
    "ap": ["bssid", "access point", "mac"],
    "rssi_dbm": ["rssi", "dbm", "level dbm"],
    "x_m": ["x"],
    "y_m": ["y"],
    "floor": ["level"],
    "room": ["room name"],
}
_NOT_ACCESS_POINTS = {*_COLUMNS, "age_s", "frequency_mhz", "ssid", "subject"}
# A phone repeats old readings in later scans.
_OLDEST_S = 10.0
_WEAKEST_DBM = -130  # below what any receiver hears


def read_scans(session: Session, report: Report) -> tuple[Scans, Floats, list[str]]:
    """A recording's scans on its line of time, with their places and rooms as `read_scan_files` gives them."""
    paths = [source.path for source in session.files["wifi"]]
    return read_scan_files(paths, session.settings, report, _session_clock(session))


def read_scan_files(
    paths: Sequence[str],
    settings: Settings,
    report: Report,
    clock: Callable[[Row], float] = lambda row: row.number("time_s"),
) -> tuple[Scans, Floats, list[str]]:
    """The scans in order of time, their places as scans × (x_m, y_m, floor) or NaN, and their rooms or "".

    A file has a row for each scan and a column for each access point, or a row with `ap` for each reading.
    `clock` gives a row's time in seconds. Without a column of times, the rows are numbered.
    """
    heard: dict[float, dict[str, float]] = {}  # by time, the dBm of each access point
    place_at: dict[float, tuple[float, float, float]] = {}
    room_at: dict[float, str] = {}
    for path in paths:
        sheet = read_sheet(path, (), _COLUMNS, settings=settings.input, report=report)
        access_points = _access_point_columns(sheet)
        bad_lines = []
        for row in sheet.rows:
            try:
                time_s = clock(row) if "time_s" in sheet.columns else float(len(heard))
                readings = _readings(row, access_points)
                place = _place(row)
                if not math.isfinite(time_s):
                    raise ValueError
            except ValueError:
                bad_lines.append(row.line)
                continue
            heard.setdefault(time_s, {}).update(readings)
            place_at[time_s] = place
            room_at[time_s] = row["room"]
        if bad_lines and len(bad_lines) == len(sheet.rows):
            raise BAD_SCANS.error("No row has a time and strengths in dBm.", file=path)
        if bad_lines:
            message = f"{counted(len(bad_lines), 'row')} cannot be read; the first is line {bad_lines[0]}."
            report(BAD_SCAN_ROWS.problem(message, file=path))
    times_s = sorted(time_s for time_s, readings in heard.items() if readings)
    names = sorted({name for readings in heard.values() for name in readings})
    column_of = {name: column for column, name in enumerate(names)}
    dbm = np.full((len(times_s), len(names)), np.nan, np.float32)
    for scan_dbm, time_s in zip(dbm, times_s, strict=True):
        scan_dbm[[column_of[name] for name in heard[time_s]]] = list(heard[time_s].values())
    places = np.reshape([place_at[time_s] for time_s in times_s], (-1, 3))
    places[~np.isfinite(places).all(axis=1)] = np.nan
    return Scans(np.array(times_s), tuple(names), dbm), places, [room_at[time_s] for time_s in times_s]


def read_waypoints(path: str, session: Session, report: Report) -> Floats:
    """Rows of time, x, y and floor, in order of time."""
    sheet = read_sheet(path, ("time_s", "x_m", "y_m"), _COLUMNS, settings=session.settings.input, report=report)
    clock = _session_clock(session)
    points = sheet.parse_rows(lambda row: (clock(row), *_place(row)), report)
    table = np.reshape(sorted(points), (-1, 4))
    return np.asarray(table[np.isfinite(table).all(axis=1)])


def _access_point_columns(sheet: Sheet) -> list[str]:
    """The columns that each hold one access point; none if the sheet has a row for each reading."""
    if "ap" in sheet.columns:
        if not {"time_s", "rssi_dbm"} <= set(sheet.columns):
            raise BAD_SCANS.error("With a column of access points it also needs time_s and rssi_dbm.", file=sheet.path)
        return []
    columns = [name for name in sheet.columns if name not in _NOT_ACCESS_POINTS]
    columns = [name for name in columns if any(is_number(row[name]) for row in sheet.rows)]  # others are remarks
    if not columns and sheet.rows:
        raise BAD_SCANS.error("No column holds strengths in dBm.", file=sheet.path)
    return columns


def _place(row: Row) -> tuple[float, float, float]:
    return row.number("x_m"), row.number("y_m"), row.number("floor") if row["floor"] else 0.0


def _readings(row: Row, access_points: Sequence[str]) -> dict[str, float]:
    """The dBm of each access point that a row heard. Raises a ValueError for a number that is no strength."""
    column_of = {name.removesuffix("_dbm"): name for name in access_points} or {key(row["ap"]): "rssi_dbm"}
    readings = {name: row.number(column) for name, column in column_of.items() if not is_missing(row[column])}
    # Surveys often write 0 or 100 for an access point that was not heard.
    if any(not _WEAKEST_DBM <= dbm <= 0 and dbm != 100 for dbm in readings.values()):
        raise ValueError
    if row.number("age_s") > _OLDEST_S:
        return {}
    return {name: dbm for name, dbm in readings.items() if name and dbm < 0}


def _session_clock(session: Session) -> Callable[[Row], float]:
    def time_s(row: Row) -> float:
        if is_number(row["time_s"]) and not unix_unit(row.number("time_s")):
            return session.start_s + row.number("time_s")
        return to_us(parse_datetime(row["time_s"], session.settings.input.date_order), session.subject.timezone) / US

    return time_s
