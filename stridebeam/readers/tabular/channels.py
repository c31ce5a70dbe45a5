"""Which of a table's columns are the wanted sensor's channels."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from stridebeam.io.text.names import canonical_placement, key, quoted, squashed
from stridebeam.io.text.numbers import is_missing, is_number
from stridebeam.readers.recording import Request
from stridebeam.readers.tabular.columns import TRIADS, describe_column
from stridebeam.readers.tabular.table import Table
from stridebeam.schemas.codes.readers import (
    AMBIGUOUS,
    CHANNEL_LEFT_OUT,
    EPOCH_COUNTS,
    MISSING_COLUMN,
    NO_GRAVITY,
    NOT_A_RECORDING,
    SENSOR_ASSUMED,
)
from stridebeam.schemas.problems import InputError, Problem
from stridebeam.schemas.samples import FILLED

_Groups = dict[str, dict[str, dict[str, int]]]  # groups[quantity][sensor][axis] is a column's index
_EXTRAS = ("flex", FILLED)


@dataclass
class Selection:
    """The column of each channel, the sensors to choose from, and what the user should be told."""

    columns: dict[str, int] = field(default_factory=dict)
    sensors: tuple[str, ...] = ()
    notes: list[Problem] = field(default_factory=list)


def select_channels(table: Table, request: Request) -> Selection:
    """The columns of the wanted sensor, or an InputError that says why the table is not such a recording."""
    groups = _group_columns(table.names)
    complete = {
        quantity: {sensor: axes for sensor, axes in sensors.items() if len(axes) == 3}
        for quantity, sensors in groups.items()
    }
    # `Linear acceleration` is gravity-free on a phone but not in ROS, so its values decide unless there is a choice.
    accelerometers = {
        sensor: axes for sensor, axes in complete["acc"].items() if "linear" not in sensor.split("_")
    } or complete["acc"]
    if request.motion and not accelerometers and not complete["free_acc"]:
        accelerometers = complete["axis"]
    if request.motion and not accelerometers:
        raise _no_acceleration_error(table.names, groups)
    selection = Selection(sensors=tuple(accelerometers) if len(accelerometers) > 1 else ())
    sensor = choose_sensor(list(accelerometers), request, selection) if accelerometers else ""
    for quantity in TRIADS:
        candidates = accelerometers if quantity == "acc" else complete[quantity]
        axes = candidates.get(sensor)
        if not axes and len(candidates) == 1 and len(accelerometers) <= 1:  # one of each, however they are named
            (axes,) = candidates.values()
        if axes:
            selection.columns |= {f"{quantity}_{axis}": axes[axis] for axis in "xyz"}
        elif quantity == "gyr" and request.motion and sensor in groups["gyr"]:
            selection.notes.append(CHANNEL_LEFT_OUT.problem("The gyroscope lacks one or two of its axes."))
        elif quantity == "gyr" and request.motion and groups["gyr"].keys() - accelerometers.keys():
            message = "The columns' names do not show which gyroscope belongs to this accelerometer."
            selection.notes.append(CHANNEL_LEFT_OUT.problem(message, remedy="Start their names alike."))
    if not accelerometers and complete["free_acc"]:
        axes = next(iter(complete["free_acc"].values()))
        selection.columns |= {f"free_acc_{axis}": axes[axis] for axis in "xyz"}
    for index, name in enumerate(table.names):
        takes_any_column = not request.motion and index not in selection.columns.values()
        if takes_any_column or key(name) in _EXTRAS:
            is_time = describe_column(name).quantity in ("time", "date")
            if key(name) and not is_time and _is_numeric(table.cells(index)):
                selection.columns.setdefault(key(name), index)
    if not selection.columns:
        raise NOT_A_RECORDING.error("The table has no column of numbers beside its times.")
    return selection


def _group_columns(names: Sequence[str]) -> _Groups:
    groups: _Groups = {quantity: {} for quantity in (*TRIADS, "free_acc", "axis")}
    for index, name in enumerate(names):
        column = describe_column(name)
        if column.axis:
            axes = groups[column.quantity].setdefault(column.sensor, {})
            first = axes.setdefault(column.axis, index)
            if first != index and column.quantity == "acc" and describe_column(names[first]).unit == column.unit:
                message = f"Two columns are named {quoted(name)} or the like."
                raise MISSING_COLUMN.error(message, remedy="Put each sensor's name before its columns' names.")
    return groups


def _is_numeric(cells: list[str]) -> bool:
    filled = [cell for cell in cells[:20] if not is_missing(cell)]
    return sum(is_number(cell) or cell.lower() in ("true", "false") for cell in filled) >= len(filled) / 2


def choose_sensor(sensors: list[str], request: Request, selection: Selection, holder: str = "The file") -> str:
    """The sensor that the request names, or that is named after its placement.

    Args:
        sensors: the names that the file gives.
        request: if it names neither a sensor nor a placement, the first is taken.
        selection: gets a note in that case.
        holder: what holds the sensors, for messages.
    """
    if len(sensors) == 1:
        return sensors[0]
    listed = ", ".join(sensor or "(no name)" for sensor in sensors[:20])
    place = canonical_placement(request.sensor) if request.sensor else request.placement
    wanted = squashed(request.sensor)
    same_name = [sensor for sensor in sensors if wanted and squashed(sensor) == wanted]
    same_place = [sensor for sensor in sensors if place and _is_named_after(sensor, place)]
    name_within = [sensor for sensor in sensors if wanted and f"_{key(request.sensor)}_" in f"_{key(sensor)}_"]
    for fitting in (same_name, same_place, name_within):
        if len(fitting) == 1:
            return fitting[0]
    if request.sensor or request.placement:
        message = f"{holder} holds the sensors {listed}, and {quoted(request.sensor or request.placement)} is not one."
        raise AMBIGUOUS.error(message, remedy=SENSOR_ASSUMED.remedy)
    selection.notes.append(SENSOR_ASSUMED.problem(f"{holder} holds the sensors {listed}. The first was read."))
    return sensors[0]


def _is_named_after(sensor: str, placement: str) -> bool:
    """The name's last word may be something else, such as a serial number."""
    return placement in (canonical_placement(sensor), canonical_placement(sensor.rpartition("_")[0]))


def _no_acceleration_error(names: Sequence[str], groups: _Groups) -> InputError:
    listed = ", ".join(quoted(name) for name in names[:10] if name)
    if groups["free_acc"]:
        return NO_GRAVITY.error("The file holds only acceleration from which gravity was removed.")
    if {"axis1", "axis2", "axis3"} <= set(map(squashed, names)):
        return EPOCH_COUNTS.error("The file holds activity counts (Axis1, Axis2, Axis3), not raw acceleration.")
    if groups["acc"] or groups["gyr"]:
        present = next(iter(groups["acc"].values()), {})
        missing = ", ".join(f"acc_{axis}" for axis in "xyz" if axis not in present)
        return MISSING_COLUMN.error(f"There is no column {missing}; the header has {listed}.")
    remedy = "If it is a recording of movement, name its columns acc_x, acc_y and acc_z."
    return NOT_A_RECORDING.error(f"The table has no acceleration; its columns are {listed}.", remedy=remedy)
