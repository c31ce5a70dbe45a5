"""Stated limits, well above real use. Past one comes a quick refusal instead of a full memory or an endless run."""

LINE_BYTES = 65_536
COLUMNS = 2_000
HEADER_LINES = 200
RATE_HZ = 10_000
LOWEST_MOTION_RATE_HZ = 2
SAMPLES_WITH_ONE_STAMP = 1_000_000
SPAN_DAYS = 400
UNPACKED_BYTES = 500 * 10**9
# Days of a sleeping sensor pack about 400 to 1. Small files are exempt, since they are quick to read anyway.
PACKING_RATIO = 900
PACKING_EXEMPT_BYTES = 256 * 10**6
BLOCK_BYTES = 256 * 10**6  # one row group, Avro block or EDF record, which is read whole
SHEET_BYTES = 64 * 10**6
SHEET_ROWS = 1_000_000
SETTINGS_BYTES = 10**6
