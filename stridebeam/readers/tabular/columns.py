"""What a column's name says: `Left ankle/Accelerometer X (g)` is the x axis of that sensor's acceleration, in g."""

import functools
import re
from typing import NamedTuple

from stridebeam.io.text.names import key, words
from stridebeam.io.text.zones import zone_in_name

TRIADS = ("acc", "gyr", "mag")
# The patterns and words below match names as `key` writes them: in lower case, with _ between the words.
_UNITS = {
    "acc": {
        "m/s2": "m_?(s|sec)_?2|m_s_s|mps2|mss|m_per_s2", "cm/s2": "cm_s_?2", "mm/s2": "mm_s_?2", "ft/s2": "ft_s_?2",
        "mg": "mg|milli_?g", "g": "g|gs|g_s",
    },
    "gyr": {
        "rad/s": "rad(ians?)?_?(per_|p)?(s|sec|second)?(_1)?", "mdeg/s": "mdps|mdeg_s",
        "deg/s": "deg(rees?)?_?(per_|p)?(s|sec|second)?(_1)?|dps",
    },
    "mag": {"uT": "[uμ]t|micro_?tesla", "nT": "nt", "mT": "mt", "gauss": "gauss"},
    "time": {
        "ms": "ms|msec|millis|milliseconds?", "us": "[uμ]s|usec|micros|microseconds?",
        "ns": "ns|nsec|nanos|nanoseconds?", "s": "s|secs?|seconds?", "min": "min|minutes",
    },
}  # fmt: skip
_QUANTITIES = {
    "acc": "acc|acce?l|acceler(ation|ometer)|(?:lin|free|user|total)acc(el)?|accelerationtotal|gforce|beschleunigung",
    "gyr": "gyr|gyro|gyroscope|gyroskop|angular_?(velocity|rate|vel)|ang_?vel|rotation_?rate|omega",
    "mag": "mag|magn|magnet|magnetometer|magnetic(_?field)?|compass",
}
_SHORT = {"a": "acc", "gf": "acc", "g_f": "acc", "g": "gyr", "gy": "gyr", "w": "gyr", "m": "mag"}
_FILLER = {"", "axis", "raw", "cal", "data", "value", "total", "in", "accelerometer", "acceleration"}
_GRAVITY_FREE = {"free", "user", "dynamic", "without"}
_TIME_WORDS = {
    "time", "t", "ts", "timestamp", "timestamps", "datetime", "elapsed", "unix", "unixtime", "epoch", "epoc", "utc",
    "posix", "zeit", "tijd", "temps", "tiempo", "tempo", "seconds", "sec", "secs", "millis", "micros", "ms", "uhrzeit",
    "datenum", "nanos", "nanoseconds", "microseconds", "milliseconds", "gmt",
}  # fmt: skip
_TIME_FILLER = {
    "stamp", "date", "local", "sample", "since", "start", "in", "of", "day", "iso", "8601", "iso8601", "logging",
    "header", "device", "sensor", "system", "relative", "rel", "absolute", "s", "cal", "and", "txt",
    "phone", "host", "matlab", "excel",
}  # fmt: skip


class Column(NamedTuple):
    """`quantity` is acc, gyr, mag, free_acc, time, date, `axis` for a bare x, y or z, or empty for anything else."""

    quantity: str = ""
    axis: str = ""
    unit: str = ""
    sensor: str = ""


@functools.lru_cache(maxsize=4096)
def describe_column(name: str) -> Column:
    if len(name) > 120 or not re.search(r"[^\W\d_]", name):
        return Column()
    name = re.sub(r"(?i)^value[._ ]", "", zone_in_name(name)[0])  # as RADAR-base starts its names
    name = name.replace("°", " deg").replace("º", " deg").replace("²", "2")
    # `AccX` splits where its case changes, but `mG` and `aCC_x` must not.
    for text in dict.fromkeys((key(name), "_".join(words(name)))):
        if column := _triad(text) or _time(text):
            return column
    return Column()


def with_unit(name: str, unit: str) -> str:
    """A column's name with the unit in brackets, if that is a unit that we know for it."""
    both = f"{name} ({unit})"
    return both if describe_column(both).unit else name


def _without_unit(text: str, quantity: str) -> tuple[str, str]:
    """The name without its unit, and the unit's usual spelling; empty if it has none of this quantity's."""
    for unit, pattern in _UNITS[quantity].items():
        if match := re.search(rf"_({pattern})(?=_[xyz]$|$)", text):
            return text[: match.start()] + text[match.end() :], unit
    return text, ""


def _triad(text: str) -> Column | None:
    """An axis of a sensor, named as `ax`, as `left_acc_x`, or as a bare `x`."""
    for quantity, pattern in _QUANTITIES.items():
        rest, unit = _without_unit(text, quantity)
        in_words = rf"(?:^|_)(?P<before>[xyz]?)(?P<name>{pattern})(?P<number>\d?)(?P<after>[xyz]?)(?:_|$)"
        if match := re.fullmatch(r"(a|g_?f|gy?|w|m)_?([xyz])", rest):
            if _SHORT[match[1]] == quantity:
                return Column(quantity, match[2], unit)
        elif match := re.search(in_words, rest):
            if column := _axis_in_words(match, quantity, unit):
                return column
        elif match := re.fullmatch(r"(?:axis_)?([xyz])(?:_axis)?", rest):
            return Column(quantity if unit else "axis", match[1], unit)
    return None


def _axis_in_words(match: re.Match[str], quantity: str, unit: str) -> Column | None:
    """The words around the quantity's name give one axis, and those that mean nothing else name the sensor."""
    others = [*match.string[: match.start()].split("_"), match["number"], *match.string[match.end() :].split("_")]
    axes = [word for word in (match["before"], match["after"], *others) if word in ("x", "y", "z")]
    if len(axes) != 1:
        return None
    free_words = _GRAVITY_FREE.intersection((*others, match["name"][:4]))  # also of `freeacc` and `useracc`
    if match["name"].startswith("lin"):
        others.insert(0, "linear")
    sensor = "_".join(word for word in others if word not in _FILLER and word not in (*axes, *free_words))
    return Column("free_acc" if free_words and quantity == "acc" else quantity, axes[0], unit, sensor)


def _time(text: str) -> Column | None:
    if text in ("date", "datum", "day"):
        return Column("date")
    text = re.sub(r"_(yyyy|dd|hh|h_mm|mm_dd|iso_?8601|\d\d_?\d\d$).*", "", text)  # a format or an offset in brackets
    text = re.sub(r"^time(?=[mun]s$)", "time_", text)
    rest, unit = _without_unit(text, "time")
    parts = set(rest.split("_"))
    if parts & _TIME_WORDS and parts <= _TIME_WORDS | _TIME_FILLER:
        if not unit:  # it may come first, as in `seconds_elapsed`
            _, unit = _without_unit(f"_{rest.partition('_')[0]}", "time")
        return Column("time", unit=unit)
    return None
