"""A file's form, units, clock and sensors come from its body, whatever its first rows say."""

import numpy as np
import pandas as pd
import pytest

from stridebeam.schemas.samples import ACC, GYR, US
from tests import device_files as made
from tests.studies import read_study

TRUE_US = made.START_S * US + np.rint(made.TIME_S * US).astype(np.int64)
TRUE_VALUES = made.PLAIN.to_numpy()[:, 1:]
ISO = "%Y-%m-%dT%H:%M:%S.%f"
LOCAL = made.STAMPS + pd.Timedelta(hours=2)


def read(folder, data, settings="", placement="left_ankle"):
    found, problems = read_study(folder, {f"P1/day.{placement}.dat": data, "study.toml": settings})
    return found.get(("P1", placement)), problems


def codes(problems):
    return {problem.code for problem in problems}


def timed(**columns):
    return pd.DataFrame(columns).join(made.PLAIN.drop(columns="time_s"))


def assert_true(samples, within_us=0):
    np.testing.assert_allclose(samples.time_us - TRUE_US, 0, atol=within_us)
    np.testing.assert_allclose(samples.columns(ACC), TRUE_VALUES[:, :3], atol=0.03)


@pytest.mark.parametrize("zeros", [50, 200_000])
@pytest.mark.parametrize("row", ['"{:.3f}"|"{:.3f}"|"{:.3f}"', "{:.3f};{:.3f};{:.3f}"])
def test_zeros_do_not_decide_the_decimal_mark(tmp_path, row, zeros):
    separator = ";" if ";" in row else ","
    head = made.actilife().decode().partition("Accelerometer X")[0]
    body = "".join(row.format(*values).replace(".", ",").replace("|", ",") + "\n" for values in made.ACC_G)
    samples, problems = read(tmp_path, head + f"0{separator}0{separator}0\n" * zeros + body)
    np.testing.assert_allclose(samples.columns(ACC), TRUE_VALUES[:, :3], atol=0.01)
    assert codes(problems) == {"stretch_left_out"}


@pytest.mark.parametrize("filler", [0, 9.8, np.nan])
def test_a_long_idle_start_does_not_decide_the_unit(tmp_path, filler):
    acc_g = np.vstack([np.tile([0, 0, filler], (60_000, 1)), made.ACC_G])
    samples, problems = read(tmp_path, "time_s,x,y,z\n" + made.rows([np.arange(len(acc_g)) / 50, acc_g], digits=3))
    np.testing.assert_allclose(samples.columns(ACC)[-1200:], TRUE_VALUES[:, :3], atol=0.01)
    assert codes(problems) - {"stretch_left_out"} == {"unit_inferred"}


def test_counts_under_an_actilife_header_get_the_device_s_scale_or_are_refused(tmp_path):
    text = made.actilife().decode().partition("Accelerometer X")[0] + made.rows([made.ACC_G * 256], digits=0)
    samples, problems = read(tmp_path, text)
    assert_true(samples)
    assert codes(problems) == {"unit_inferred"}
    samples, problems = read(tmp_path, text.replace("TAS1", "XYZ1"))
    assert samples is None
    assert "counts_per_g" in problems[0].remedy


def test_a_converter_s_counts_are_not_taken_for_mg(tmp_path):
    samples, problems = read(tmp_path, "time_s,x,y,z\n" + made.rows([made.TIME_S, np.rint(made.ACC_G * 256 + 512)]))
    assert (samples, codes(problems)) == (None, {"wrong_gravity"})


def test_commas_as_both_marks_are_refused(tmp_path):
    samples, problems = read(
        tmp_path, "time_s,x,y,z\n" + made.rows([made.TIME_S, made.ACC_G], digits=3).replace(".", ",")
    )
    assert (samples, codes(problems)) == (None, {"ambiguous_input"})


@pytest.mark.parametrize("rows", [np.s_[:1], np.s_[:100], np.s_[600:601], np.s_[600:700], np.s_[-1:]], ids=str)
@pytest.mark.parametrize("days", [-20_214, -1500, -1, 1, 1500])
def test_a_few_wrong_stamps_do_not_overrule_the_rest(tmp_path, rows, days):
    stamps = made.STAMPS.to_numpy().copy()
    stamps[rows] += np.timedelta64(days, "D")
    samples, problems = read(tmp_path, timed(time=stamps).to_csv(index=False))
    assert_true(samples)
    assert codes(problems) == {"times_mended"}


@pytest.mark.parametrize("seconds", [[-made.START_S, *range(1, 24)], [*range(9), 86_400, *range(10, 24)]])
def test_a_wrong_stamp_in_a_device_s_own_file(tmp_path, seconds):
    assert_true(read(tmp_path, made.gt3x_in_12_bits(27, made.ACC_G, seconds=seconds))[0])


@pytest.mark.parametrize("seconds", [-300, -10, 300])
def test_a_stamp_that_is_minutes_off_moves_no_other(tmp_path, seconds):
    stamps = made.STAMPS.to_numpy().copy()
    stamps[700] += np.timedelta64(seconds, "s")
    samples, _ = read(tmp_path, timed(time=stamps).to_csv(index=False))
    assert set(np.delete(TRUE_US, 700)) <= set(samples.time_us)


def test_rows_from_before_the_clock_started(tmp_path):
    assert_true(read(tmp_path, timed(time_us=TRUE_US * (made.TIME_S >= 10)).to_csv(index=False))[0])


def test_a_clock_that_is_set_late_dates_the_file(tmp_path):
    time_s = made.TIME_S + made.START_S * (made.TIME_S >= 10)
    assert_true(read(tmp_path, timed(time=time_s).to_csv(index=False))[0], within_us=1)


def test_a_clock_that_is_reset_early_does_not(tmp_path):
    stamps = made.STAMPS - pd.to_timedelta(9257 * (made.TIME_S >= 4), "D")
    samples, problems = read(tmp_path, timed(time=stamps).to_csv(index=False))
    assert_true(samples)
    assert codes(problems) == {"clock_jump"}


@pytest.mark.parametrize("order", [np.r_[600:1200, :600], np.r_[400:600, :400, 600:1200]], ids=["halves", "block"])
def test_blocks_out_of_order_are_sorted(tmp_path, order):
    assert_true(read(tmp_path, timed(time=made.STAMPS).iloc[order].to_csv(index=False))[0])


def test_repeated_stamps_lose_no_sample(tmp_path):
    stamps = made.STAMPS.to_numpy().copy()
    stamps[100::50] = stamps[99:-1:50]
    samples, problems = read(tmp_path, timed(time=stamps).to_csv(index=False))
    assert_true(samples)
    assert codes(problems) == {"times_mended"}


ARRIVALS = made.STAMPS[np.arange(1200) // 10 * 10] + pd.to_timedelta(np.arange(1200) % 10 * 100, "us")
CLOCKS = {
    "offset and zone": timed(time=LOCAL.strftime(f"{ISO}+02:00[Europe/Amsterdam]")),
    "zone": timed(time=LOCAL.strftime(f"{ISO} [Europe/Amsterdam]")),
    "abbreviation": timed(time=LOCAL.strftime("%Y-%m-%d %H:%M:%S.%f (CEST)")),
    "javascript": timed(time=LOCAL.strftime("%a %b %d %Y %H:%M:%S.%f GMT+0200 (Central European Summer Time)")),
    "java": timed(time=LOCAL.strftime("%a %b %d %H:%M:%S.%f CEST %Y")),
    "zone in the name": timed(**{"Time (Europe/Amsterdam)": LOCAL}),
    "utc in the name": timed(time_utc=made.STAMPS),
    "matlab": timed(**{"datenum (UTC)": 719_529 + (made.START_S + made.TIME_S) / 86_400}),
    "windows": timed(timestamp=(TRUE_US + 11_644_473_600 * US) * 10),
    "unix without a name": timed(**{"": TRUE_US // 1000}),
    "unix in another unit than named": timed(time_s=TRUE_US * 1000),
    "counter from 2000": timed(
        **{"Phone time": made.STAMPS.strftime(f"{ISO}Z"), "time [ns]": TRUE_US * 1000 - 946_684_800 * 10**9}
    ),
    "date to the second": timed(
        millis=5000 + np.arange(1200) * 20, datetime=made.STAMPS.strftime("%Y-%m-%d %H:%M:%SZ")
    ),
    "stamped on arrival": timed(time_utc=ARRIVALS),
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_clocks_as_programs_write_them(tmp_path, clock):
    samples, problems = read(tmp_path, CLOCKS[clock].to_csv(index=False), 'timezone = "Asia/Tokyo"')
    assert_true(samples, within_us=20)
    # These stamps are written in another zone than the study's, which is worth a warning.
    is_foreign = clock in ("offset and zone", "zone", "abbreviation", "javascript", "java")
    assert codes(problems) - {"times_mended"} == ({"zone_mismatch"} if is_foreign else set())


@pytest.mark.parametrize(
    "index",
    [
        made.STAMPS,
        made.STAMPS.tz_localize("UTC").tz_convert("Asia/Tokyo"),
        pd.RangeIndex(TRUE_US[0], TRUE_US[-1] + 1, 20_000),
    ],
    ids=["wall", "zone", "range"],
)
def test_a_parquet_file_s_pandas_index(tmp_path, index):
    assert_true(read(tmp_path, made.PLAIN.drop(columns="time_s").set_index(index).to_parquet(row_group_size=500))[0])


@pytest.mark.parametrize(
    ("settings", "hours", "expected"),
    [
        ('timezone = "Europe/Amsterdam"', 2, set()),
        ('timezone = "Europe/London"', 2, {"zone_mismatch"}),
        ('timezone = "Europe/London"\n[input]\ndevice_timezone = "Europe/London"', 1, set()),
    ],
)
def test_a_header_s_offset_is_compared_with_the_subject_s_zone(tmp_path, settings, hours, expected):
    samples, problems = read(tmp_path, made.geneactiv_csv("GMT +02"), settings)
    assert (samples.time_s[0], codes(problems)) == (made.START_S - 3600 * hours, expected)


def test_a_header_s_rate_is_compared_with_the_stamps(tmp_path):
    samples, problems = read(tmp_path, made.geneactiv_csv().replace(b"50.0 Hz", b"100.0 Hz"))
    assert_true(samples)
    assert codes(problems) == {"rate_mismatch"}


@pytest.mark.parametrize(("status", "apart_us"), [("Synced", 20_000), ("Un-synced", 56_000)])
def test_synchronised_dots_keep_their_shared_clock(tmp_path, status, apart_us):
    left = made.xsens_dot(2**32 - 10_000, 100, status)
    right = made.xsens_dot(10_000, 156, status)
    found, _ = read_study(tmp_path, {"P1/a.left_foot.csv": left, "P1/a.right_foot.csv": right})
    assert set(found["P1", "right_foot"].time_us - found["P1", "left_foot"].time_us) == {apart_us}


def stacked(labels, interleave=True):
    """The true samples under the first label, and another sensor's under the second."""
    own = timed(time=made.STAMPS).assign(sensor_id=labels[0])
    other = own.assign(sensor_id=labels[1], acc_x=own.acc_z, acc_z=own.acc_x)
    both = pd.concat([other, own])
    return both.sort_index(kind="stable") if interleave else both


@pytest.mark.parametrize("interleave", [True, False])
def test_sensors_in_rows_are_never_read_as_one(tmp_path, interleave):
    text = stacked((7, 8), interleave).to_csv(index=False)
    samples, problems = read(tmp_path, text)
    assert samples is None
    assert "sensor_id" in problems[0].message
    listed = "file,subject,placement,sensor\nP1/day.left_ankle.dat,P1,left_ankle,7\n"
    assert_true(read_study(tmp_path, {"recordings.csv": listed})[0]["P1", "left_ankle"])


def test_sensors_named_after_placements_need_no_list(tmp_path):
    found, problems = read_study(tmp_path, {"P1/day.csv": stacked(("Left ankle", "Lumbar")).to_csv(index=False)})
    assert (set(found), problems) == ({("P1", "left_ankle"), ("P1", "lower_back")}, [])
    assert_true(found["P1", "left_ankle"])


def test_rows_that_take_turns_without_a_label_are_refused(tmp_path):
    samples, problems = read(tmp_path, stacked("ab").drop(columns="sensor_id").to_csv(index=False))
    assert (samples, codes(problems)) == (None, {"ambiguous_input"})


def test_a_column_of_postures_or_a_changed_device_is_one_signal(tmp_path):
    later = made.TIME_S >= 2
    table = timed(time=made.STAMPS).assign(position=np.where(later, "up", "down"), device=np.where(later, "A", "B"))
    assert_true(read(tmp_path, table.to_csv(index=False))[0])


@pytest.mark.parametrize("labelled", [True, False])
def test_a_gyroscope_in_rows_of_its_own_is_joined(tmp_path, labelled):
    parts = {"TYPE_ACCELEROMETER": TRUE_VALUES[:, :3], "TYPE_GYROSCOPE": np.radians(TRUE_VALUES[:, 3:])}
    tables = [pd.DataFrame(v, columns=[*"xyz"]).assign(time=made.STAMPS, what=name) for name, v in parts.items()]
    if not labelled:
        tables = [timed(time=made.STAMPS).drop(columns=list(others)) for others in (GYR, ACC)]
    samples, _ = read(tmp_path, pd.concat(tables).sort_index(kind="stable").to_csv(index=False))
    assert_true(samples)
    np.testing.assert_allclose(samples.columns(GYR), made.GYR_DEG_S, atol=0.01)
