"""Problems that show in the signals."""

from stridebeam.schemas.problems import Code

CALIBRATED = Code(
    "calibrated",
    "warning",
    "An accelerometer at rest did not read 1 g. Its gain and offset were corrected for the day.",
    "Have the device calibrated.",
)
UNCALIBRATED = Code(
    "uncalibrated",
    "warning",
    "An accelerometer at rest did not read 1 g, and was not corrected.",
    "Have the device calibrated. Lengths and speeds may be off.",
)
NOT_WORN = Code(
    "not_worn",
    "info",
    "A sensor lay without moving for a long time. That time is not wear time.",
    "If this is frequent, remind the subject to wear the sensors.",
)
CLIPPING = Code(
    "clipping",
    "warning",
    "A sensor often reached the end of its range during movement. Lengths and speeds may be too low.",
    "Set the device to at least ±8 g and ±1000 deg/s.",
)
STUCK_VALUES = Code(
    "stuck_values",
    "warning",
    "A sensor repeated one value while the subject moved. That time counts as missing for this sensor.",
    "Check or replace the device.",
)
GAP = Code(
    "gap",
    "info",
    "A sensor's recording has holes. A hole in all sensors ends a bout and is not wear time.",
    "Check the device's battery and whether a file is missing.",
)
SENSOR_TURNED = Code(
    "sensor_turned",
    "warning",
    "A sensor was turned over during the day. Each part was analysed in its own orientation.",
    "Nothing, unless it was put on another part of the body.",
)
UPSIDE_DOWN = Code(
    "upside_down",
    "info",
    "One leg's sensor is upside down compared with the other's. Each was analysed in its own orientation.",
    "Nothing.",
)
CLOCK_OFFSET = Code(
    "clock_offset",
    "warning",
    "The clocks of the two legs differed or drifted apart. The right leg's times were moved to the left's.",
    "Set both devices from the same computer.",
)
SIDES_SWAPPED = Code(
    "sides_swapped",
    "warning",
    "The walking shows that the left sensor was on the right leg and the right one on the left.",
    "Check with the site, and correct the files' names or the lists. If all who wore one kind of device have this, "
    "that device's axes are mirrored: set sensors.mend_swaps = false.",
)
DIFFERENT_PEOPLE = Code(
    "different_people",
    "error",
    "The two legs do not walk together. The day is not valid and its walking outcomes are empty.",
    "Check whose files these are, and their clocks; remove or reassign the wrong one.",
)
