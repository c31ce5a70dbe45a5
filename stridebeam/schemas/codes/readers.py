"""Problems with reading a recording or a list."""

from stridebeam.schemas.problems import Code

NOT_A_RECORDING = Code(
    "not_a_recording", "info", "The file is something other than a recording, and was passed over.", "Nothing to do."
)
UNREADABLE = Code(
    "unreadable_file",
    "error",
    "The file cannot be opened, or its header is damaged.",
    "Download or copy the file again.",
)
UNSUPPORTED = Code(
    "unsupported_format",
    "error",
    "The file may be sound, but is of a kind that stridebeam does not read.",
    "Export the raw samples as CSV with the device's own software.",
)
NO_SAMPLES = Code("no_samples", "error", "The file holds no samples.", "Download the device again, or remove the file.")
MISSING_COLUMN = Code(
    "missing_column", "error", "A column that is needed is missing, or is there twice.", "Correct the header row."
)
EPOCH_COUNTS = Code(
    "epoch_counts",
    "error",
    "The file holds summaries of epochs, in which strides cannot be seen.",
    "Export the raw samples, or use the device's own file.",
)
NO_GRAVITY = Code(
    "no_gravity",
    "error",
    "Gravity was removed from the acceleration, so the sensor's tilt is unknown.",
    "Export or record the acceleration with gravity.",
)
WRONG_GRAVITY = Code(
    "wrong_gravity",
    "error",
    "The acceleration does not have the size of gravity in any usual unit, so it was not analysed.",
    "Check the device. If the file is a table of counts, set their scale as counts_per_g under [input] in study.toml.",
)
IMPOSSIBLE_GAIT = Code(
    "impossible_gait",
    "error",
    "The speed, stride length or cadence is beyond any human. The day is not valid and its outcomes are empty.",
    "Check the recording's units, sampling rate and placement with `stridebeam inspect`.",
)
RATE_MISMATCH = Code(
    "rate_mismatch",
    "warning",
    "The rate in a file's header is not the rate of its time stamps. The stamps were used.",
    "Nothing, if the file was resampled. Otherwise export it again, since cadence and speed depend on the rate.",
)
AMBIGUOUS = Code(
    "ambiguous_input",
    "error",
    "A date, unit, rate or sensor can be read in more than one way.",
    "Settle it under [input] in study.toml.",
)
NO_RATE = Code(
    "no_rate",
    "error",
    "The file has no times and states no sampling rate.",
    "Export it with a time column, or set rate_hz under [input] in study.toml.",
)
OVER_LIMIT = Code(
    "over_limit",
    "error",
    "The file is past one of the stated limits.",
    "Check that this is the right file, and split or resample it if so.",
)
TRUNCATED = Code(
    "truncated_file",
    "warning",
    "The file ends early. The part before the cut was read.",
    "If the file is not still being written, download or copy it again.",
)
DAMAGED = Code(
    "damaged_data",
    "warning",
    "Some lines or blocks cannot be read. The rest was read.",
    "Download or copy the file again to recover them.",
)
UNIT_INFERRED = Code(
    "unit_inferred",
    "warning",
    "The values are not in the unit or the order that their columns imply, and were converted.",
    "State the unit in the column's name or under [input] in study.toml.",
)
SENSOR_ASSUMED = Code(
    "sensor_assumed",
    "warning",
    "The file holds several sensors, and not all of them were read.",
    "Name the sensor in the sensor column of recordings.csv, with one row for each.",
)
CHANNEL_LEFT_OUT = Code(
    "channel_left_out",
    "warning",
    "A gyroscope cannot be used, so the recording is analysed from its acceleration alone.",
    "Export all three of its axes, in deg/s or rad/s.",
)
STRETCH_LEFT_OUT = Code(
    "stretch_left_out",
    "warning",
    "A stretch of a recording cannot be analysed, and does not count as wear. The rest was used.",
    "Check the device, its battery and its radio link.",
)
CLOCK_STOPPED = Code(
    "clock_stopped",
    "error",
    "A long run of samples has one time stamp, so their times are not known. They were not analysed.",
    "Export the file again. If the time column is of no use, remove it and set rate_hz under [input] in study.toml.",
)
JOIN_MOVED = Code(
    "join_moved",
    "warning",
    "A gyroscope's time stamps disagree with the accelerometer's. The two were joined where their signals match.",
    "Nothing. If the device can write its own clock in both files, export that too.",
)
ENCODING_ASSUMED = Code(
    "encoding_assumed",
    "warning",
    "A list is not Unicode, and was read as Western European text.",
    'Save it as "CSV UTF-8", or set encoding under [input] in study.toml (such as "cp1252" or "cp1250").',
)
BAD_ROW = Code("bad_row", "error", "A row of a list cannot be used. The other rows were read.", "Correct the row.")
SPELLINGS_JOINED = Code(
    "spellings_joined",
    "info",
    "A site, group or subject is spelt in ways that differ only in letter case, spaces or zeros. They count as one.",
    "Nothing, unless they are different: then give them different names.",
)
BAD_CELL = Code("bad_cell", "warning", "A value in a list cannot be used, and was left empty.", "Correct the value.")
