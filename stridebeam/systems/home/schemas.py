"""The tables of `stridebeam home`. Their `subject` is the home, or the person who lives alone in it."""

from stridebeam.schemas.table import DATE, RECORDING, SUBJECT, TIMEZONE, Column, Table

_KEYS = (SUBJECT, RECORDING, TIMEZONE)
_PASS_START = Column("start", "time", "When the first beam saw the pass.")
_GAIT = (
    Column("speed_m_s", "number", "Walking speed."),
    Column("step_length_m", "number", "From one foot to the other, along the hallway; the mean of both sides."),
    Column("stride_length_m", "number", "From a foot to the same foot; needs three footfalls."),
    Column("cadence_spm", "number", "Steps a minute."),
    Column("single_support_s", "number", "Time on one foot, in each step."),
    Column("double_support_s", "number", "Time on both feet, in each step."),
)
GAIT_COLUMNS = tuple(column.name for column in _GAIT)

HALLWAY_WALKS = Table(
    "hallway_walks",
    "A pass along the infrared array. Only a pass whose status is `ok` has gait values.",
    (
        *_KEYS,
        DATE,
        _PASS_START,
        Column("end", "time", "When the last beam was clear again."),
        Column(
            "status",
            "text",
            "`ok`, `stopped`, `turned_back`, `two_people`, `not_a_walk` (a pet, wheels), `partial`, `dead_beams`, "
            "`missing_samples` or `unclear`.",
        ),
        Column("resident", "text", "Who is credited with the pass; empty for nobody."),
        Column("direction", "text", "`forward` from the first beam to the last, or `backward`."),
        Column("duration_s", "number", "Ambulatory time: the array's length divided by the speed."),
        Column("steps", "integer", "Footfalls placed in front of the array."),
        *_GAIT,
        Column("dead_beams", "text", "The numbers of the beams that gave nothing, with spaces between."),
        Column("method", "text", "How the footfalls were found."),
        Column("note", "text", "Why the pass was not measured."),
    ),
)

HALLWAY_FOOTFALLS = Table(
    "hallway_footfalls",
    "A foot at rest in a measured pass.",
    (
        *_KEYS,
        Column("pass_start", "time", "The pass's `start` in `hallway_walks`."),
        Column("foot", "text", "`near` the sensors or `far` from them."),
        Column("position_m", "number", "The foot's middle, from the first beam."),
        Column("start", "time", "The foot came within 7.62 cm of that place."),
        Column("end", "time", "It left."),
    ),
)

HALLWAY_PICTURES = Table(
    "hallway_pictures",
    "What the beams saw in a pass, for the report.",
    (
        *_KEYS,
        _PASS_START,
        Column("beams", "integer", "The number of beams."),
        Column("spacing_m", "number", "The distance between them."),
        Column("pixels", "bytes", "Even frames from start to end × beams: 0 empty, 200 the near foot, 255 unknown."),
    ),
)

DOORWAY_CROSSINGS = Table(
    "doorway_crossings",
    "Someone in the doorway.",
    (
        *_KEYS,
        DATE,
        Column("time", "time", "When they were in its middle."),
        Column("status", "text", "`identified`, `visitor`, `unsure` between residents, `unclear` or `not_enrolled`."),
        Column("resident", "text", "Who it was; empty unless identified."),
        Column("confidence", "number", "The likeliest resident's probability among the residents."),
        Column("direction", "text", "`forward` from the first beam to the last, or `backward`."),
        Column("speed_m_s", "number", "Speed through the door's beams."),
        Column("note", "text", "Why nobody is named."),
    ),
)

HALLWAY_DAILY = Table(
    "hallway_daily",
    "The medians of a resident's measured passes on a local day, or in a recording with no clock.",
    (
        SUBJECT,
        Column("resident", "text", "Who walked."),
        DATE,
        Column("recording", "text", "The recording's name, where it has no clock."),
        Column("passes", "integer", "Measured passes."),
        *_GAIT,
        Column("trend_m_s_per_week", "number", "The slope of speed up to this day; needs 10 days over 3 weeks."),
        Column("declining", "flag", "The slope is downward at 99 % confidence and has lost `home.decline_m_s`."),
    ),
)
