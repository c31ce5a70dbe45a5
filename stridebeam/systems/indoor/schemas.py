"""The tables of `stridebeam indoor`."""

from stridebeam.schemas.table import DATE, RECORDING, SUBJECT, TIMEZONE, Column, Table

_KEYS = (SUBJECT, RECORDING, TIMEZONE)
_ROOM = Column("room", "text", "The room's name; empty where it is not sure.")
_ROOM_KIND = Column("room_kind", "text", "The kind of room, or the place that an RFID antenna covers.")
_ACTIVITY = Column("activity", "text", "A class of the study's model; without one walking, stairs, lift or stationary.")
_FLOOR = Column("floor", "integer", "The floor's number on the plan.")

POSITIONS = Table(
    "positions",
    "Where a person was after a stride, a step, a lift ride or a WiFi scan.",
    (
        *_KEYS,
        Column("time", "time", "When."),
        Column("status", "text", "`located`; `uncertain`; or `lost`, where nothing fitted and the place is empty."),
        Column("x_m", "number", "To the right on the plan."),
        Column("y_m", "number", "Up the plan."),
        Column("z_m", "number", "Height."),
        _FLOOR,
        Column("uncertainty_m", "number", "The true place is within this distance about 19 times in 20."),
        Column("floor_probability", "number", "The share of the particles on this floor."),
        _ROOM,
        _ROOM_KIND,
        Column(
            "room_probability", "number", "The likeliest room's share of the particles, or of the nearest fingerprints."
        ),
        Column("source", "text", "`foot` or `phone`, with the plan and any WiFi; or `wifi` alone."),
    ),
)
ROOM_ACTIVITIES = Table(
    "room_activities",
    "A stretch of one activity in one room. It is cut at midnight.",
    (
        *_KEYS,
        DATE,
        Column("start", "time", "Start of the stretch."),
        Column("end", "time", "End of the stretch."),
        _ROOM,
        _ROOM_KIND,
        _ACTIVITY,
        Column("tracker", "text", "What the activity chose to follow: `foot`, `leg`, `arm` or nothing."),
        Column("distance_m", "number", "From the foot or the leg."),
        Column("knee_range_deg", "number", "From the leg: the mean range in a stride."),
        Column("elbow_range_deg", "number", "From the arm: the range in the stretch."),
    ),
)
ROOM_DAILY = Table(
    "room_daily",
    "A day's time in one activity in one room.",
    (
        SUBJECT,
        DATE,
        Column("recording", "text", "The recording's name, where it has no clock."),
        _ROOM,
        _ROOM_KIND,
        _ACTIVITY,
        Column("minutes", "number", "Time spent."),
    ),
)
COMPLIANCE = Table(
    "compliance",
    "A prescription in a week that has any recording.",
    (
        SUBJECT,
        Column("date", "text", "The week's Monday."),
        Column("activity", "text", "What was prescribed."),
        Column("prescribed_min", "number", "Minutes a day."),
        Column("prescribed_days", "integer", "Days a week."),
        Column("recorded_days", "integer", "Days with a recording."),
        Column("days_met", "integer", "Days with at least the prescribed minutes."),
        Column("minutes", "number", "Minutes in the whole week."),
        Column("compliance", "number", "Days met over days prescribed, at most 1."),
        Column("met", "flag", "Empty if the days without a recording would decide it."),
    ),
)
FLOOR_PLANS = Table(
    "floor_plans",
    "A floor on which a subject was placed, for the report.",
    (
        SUBJECT,
        _FLOOR,
        Column("x_m", "number", "The left edge."),
        Column("y_m", "number", "The bottom edge."),
        Column("cell_m", "number", "The side of a cell."),
        Column("columns", "integer", "Cells in a row."),
        Column(
            "cells", "bytes", "zlib of a byte for each cell, from the bottom: 0 blocked, 1 level, 2 stairs, 3 lift."
        ),
        Column("rooms", "text", "JSON: each named room's name, x and y."),
    ),
)
