"""Tables about how a trial was run: its clinic tests, what was left out, and who did what."""

from stridebeam.schemas.table import DATE, RECORDING, SUBJECT, TIMEZONE, Column, Table

TEST_NAMES = {"10m": "10 m walk", "2min": "2-minute walk", "6min": "6-minute walk", "tug": "Timed up and go"}
TEST_MEASURES = ("duration_s", "distance_m", "speed_m_s", "steps")
CLINIC_TESTS = Table(
    "clinic_tests",
    "A recording that `recordings.csv` marks as a test. Exports take its changes from `clinic_endpoints`.",
    (
        SUBJECT,
        Column("visit", "text", "The visit in `recordings.csv`."),
        Column("test", "text", "`10m`, `2min`, `6min` or `tug`."),
        Column("recording", "text", "The recording's name."),
        DATE,
        Column("duration_s", "number", "From the first step to the last, with any pauses."),
        Column("distance_m", "number", "The distance walked."),
        Column("speed_m_s", "number", "The distance divided by the duration."),
        Column("steps", "integer", "Steps of both legs."),
        Column("reason", "text", "Why the test has no score."),
        *(
            Column(f"{name}_change", "number", f"`{name}` minus that of the same kind of test at baseline.")
            for name in TEST_MEASURES
        ),
    ),
)

EXCLUSIONS = Table(
    "exclusions",
    "A row of `exclusions.csv`, as it stood at the last run. Without dates and file it covers the whole subject.",
    (
        SUBJECT,
        Column("from", "text", "The first local date that is left out."),
        Column("until", "text", "The last local date that is left out."),
        Column("file", "text", "The file that is left out."),
        Column("reason", "text", "Why."),
    ),
)

_RUN = Column("run", "text", "Names one run of a command.")
AUDIT = Table(
    "audit",
    "One run of a command that writes results.",
    (
        _RUN,
        Column("started", "time", "When it began."),
        Column("ended", "time", "When it ended; empty if it was killed or is still running."),
        TIMEZONE,
        Column("user", "text", "The login name of who started it."),
        Column("command", "text", "The command, without Beam's options."),
        Column("outcome", "text", "`started`, `done`, `failed`, or `submitted` to a cluster."),
        Column("version", "text", "The version of stridebeam."),
        Column("methods", "text", "The declared version of its methods."),
        Column("libraries", "text", "The versions of Python, Beam, NumPy and SciPy."),
        Column("settings", "text", "A digest of the settings."),
        Column("days_changed", "integer", "How many days it wrote or removed. `audit_days` lists them."),
    ),
)
AUDIT_DAYS = Table(
    "audit_days",
    "A change to a day. A live job's provisional updates are not listed.",
    (
        SUBJECT,
        RECORDING,
        DATE,
        _RUN,
        Column("change", "text", "`written`, `removed`, or `sealed` when its packets were deleted."),
        Column("digest", "text", "Of the day's samples, settings, models and methods."),
        Column("from_files", "flag", "Whether any of its samples came from files."),
        Column("from_packets", "flag", "Whether any came as packets."),
    ),
)
AUDIT_LISTS = Table(
    "audit_lists",
    "An entry that a job found added to, or removed from, a list or `study.toml`. An edit is one of each.",
    (
        Column("noticed", "time", "When the job found it."),
        TIMEZONE,
        Column("user", "text", "The login name of who started that job."),
        Column("change", "text", "`added` or `removed`."),
        Column(
            "list", "text", "`subjects`, `visits`, `exclusions`, `devices`, `recordings`, `sleep_diary` or `study`."
        ),
        SUBJECT,
        Column("file", "text", "The file that the entry is about."),
        Column("item", "text", "The column, visit, device or setting."),
        Column("value", "text", "What the entry says of it."),
        Column("reason", "text", "An exclusion's reason."),
    ),
)
