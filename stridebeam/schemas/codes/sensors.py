"""Problems that show in the signals."""

from stridebeam.schemas.problems import Code

CALIBRATED = Code(
    "calibrated",
    "info",
    "An accelerometer at rest was more than 10 mg from 1 g, as many are. Its gain and offset were corrected.",
    "Nothing. The table `calibrations` has the correction.",
)
UNCALIBRATED = Code(
    "uncalibrated",
    "warning",
    "An accelerometer could not be calibrated, so it gives no ENMO or anything that is judged by ENMO.",
    "Let the device lie still on each of its sides for a minute while it records. If that does not help, replace it.",
)
NOT_WORN = Code(
    "not_worn",
    "info",
    "A sensor lay on a table or in a parcel for a long time. That time is not wear time.",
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
BROKEN_SIGNAL = Code(
    "broken_signal",
    "warning",
    "For a time a sensor gave noise, or values that are far from gravity. That time counts as missing for this sensor.",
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
