"""The tables of `stridebeam arm`."""

from stridebeam.schemas.table import RECORDING, SUBJECT, TIMEZONE, Column, Table

_KEYS = (SUBJECT, RECORDING, TIMEZONE, Column("side", "text", "`left` or `right`."))
_CALIBRATION = Column(
    "calibration",
    "text",
    "`swing`; or `estimated`, where lengths follow from height and the sensors' seats from ordinary movement.",
)

ARM_TASKS = Table(
    "arm_tasks",
    "A recognised task, or a set of repetitions of an exercise.",
    (
        *_KEYS,
        Column("start", "time", "The arm starts to move."),
        Column("end", "time", "It comes to rest."),
        Column("task", "text", "Its name in the labels."),
        Column("duration_s", "number", "The time taken."),
        Column("primitives", "text", "A letter for each motion primitive."),
        Column("template", "text", "The task's regular expression over those letters."),
        Column("smoothness", "number", "Spectral arc length of the speed: about -1.5 if smooth, lower if halting."),
        Column("repetitions", "integer", "For an exercise that was taught without breaks."),
        Column("distance", "number", "From the nearest example: 0 the same, 1 only just accepted."),
        Column("labelled", "flag", "The recording has labels, so it was among the teachers."),
    ),
)
ARM_SIGNAL = Table(
    "arm_signal",
    "How fast the wrist moved, for the report's timeline.",
    (
        *_KEYS,
        Column("start", "time", "Start of a stretch without gaps."),
        Column("end", "time", "Its end."),
        Column("unit", "text", "`deg/s`; for a skeleton, `m/s`."),
        Column("speed", "bytes", "Little-endian float16: the greatest speed in each of up to 1,200 even spans."),
    ),
)
ARM_MOTION = Table(
    "arm_motion",
    "An arm with an upper-arm and a wrist sensor, ten times a second.",
    (
        *_KEYS,
        Column("time", "time", "The moment."),
        Column("elbow_deg", "number", "Flexion; 0 is straight."),
        Column("elbow_rate_deg_s", "number", "Positive while it bends."),
        Column("elevation_deg", "number", "The upper arm's angle from hanging."),
        Column(
            "x_m",
            "number",
            "The wrist, ahead of the shoulder. Empty after a gap, until the next swing. If `estimated`, ahead is "
            "the wrist's mean direction between two gaps.",
        ),
        Column("y_m", "number", "To the left of it."),
        Column("z_m", "number", "Above it."),
        _CALIBRATION,
    ),
)
ARM_RANGES = Table(
    "arm_ranges",
    "A tracked arm's lengths and range of motion in one recording, any calibration swing included.",
    (
        *_KEYS,
        Column("upper_arm_m", "number", "Shoulder to elbow."),
        Column("forearm_m", "number", "Elbow to the wrist sensor."),
        Column("elbow_range_deg", "number", "Greatest less least flexion."),
        Column("elbow_peak_rate_deg_s", "number", "Its fastest change."),
        Column("elevation_peak_deg", "number", "The upper arm's greatest angle."),
        Column("wrist_path_m", "number", "How far the wrist travelled."),
        _CALIBRATION,
    ),
)
GRASPS = Table(
    "grasps",
    "One appearance of the hand before an ear-worn camera.",
    (
        *_KEYS,
        Column("start", "time", "The wristband comes into view."),
        Column("end", "time", "It leaves."),
        Column("grasp", "text", "The likeliest of the grasps that were taught."),
        Column("margin", "number", "Its lead over the next, in log likelihood a step; near 0 it is a toss-up."),
        Column("gestures", "text", "A letter for each gesture class passed through."),
    ),
)
