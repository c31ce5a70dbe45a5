"""The outcomes that trials publish, against worked examples and the values that other libraries give."""

import math

import numpy as np
import pytest

from stridebeam.methods.activity.postures import LYING, SITTING, STANDING, UNKNOWN, seated_spells
from stridebeam.methods.outcomes import intensity
from stridebeam.methods.outcomes.mobilise import mobilise_outcomes
from stridebeam.methods.population.summaries import weekly_rows
from stridebeam.methods.sensors.calibration import AS_RECORDED
from stridebeam.methods.sensors.counts import activity_counts
from stridebeam.methods.sensors.epochs import summarise_epochs
from stridebeam.schemas.samples import ACC, GRAVITY, Samples, Signal
from stridebeam.schemas.tables.trial import DAILY
from stridebeam.schemas.windows import Spans

BOUT_COLUMNS = ("duration_s", "steps", "turns", "speed_m_s", "stride_length_m", "cadence_spm", "stride_time_s")
BOUTS = [
    (6, 8, 0, 0.5, 0.8, 75, 1.6),
    (10, 15, 1, 0.6, 0.85, 85, 1.4),
    (18, 28, 2, 0.7, 0.9, 93, 1.3),
    (30, 50, 0, 0.8, 1.0, 96, 1.25),
    (45, 80, 3, 1.0, 1.15, 104, 1.15),
    (61, 110, 1, math.nan, math.nan, 108, 1.1),
    (200, 380, 4, 1.2, 1.3, 112, 1.07),
]
# What MobilisedAggregator of mobgap 1.2.0 makes of those bouts.
MOBGAP = """
wb_all_sum 7  walkdur_all_sum 6.16667  wbsteps_all_sum 671  turns_all_sum 11  wbdur_all_avg 30  wbdur_all_p90 116.6
wbdur_all_var 1.28195  cadence_all_avg 96.14286  strdur_all_avg 1.26714  cadence_all_var 0.1366  strdur_all_var 0.14776
wb_1030_sum 2  ws_1030_avg 0.75  strlen_1030_avg 0.95  wb_10_sum 5  ws_10_p90 1.14  wb_30_sum 3  ws_30_avg 1.1
strlen_30_avg 1.225  cadence_30_avg 108  strdur_30_avg 1.10667  ws_30_p90 1.18  cadence_30_p90 111.2  ws_30_var 0.12856
strlen_30_var 0.08658  wb_60_sum 2
"""


def test_mobilise_ds_outcomes_are_mobgaps():
    words = MOBGAP.split()
    expected = dict(zip(words[::2], map(float, words[1::2]), strict=True))
    found = mobilise_outcomes(dict(zip(BOUT_COLUMNS, zip(*BOUTS, strict=True), strict=True)))
    assert found == pytest.approx(expected, abs=1e-5)


def test_a_day_without_bouts_has_counts_of_0_and_no_means():
    found = mobilise_outcomes({})
    assert {name for name, value in found.items() if value == 0} == {name for name in found if name.endswith("_sum")}
    assert all(math.isnan(value) for name, value in found.items() if not name.endswith("_sum"))


def test_a_week_is_the_mean_of_its_valid_days():
    days = [
        DAILY.empty_row | {"date": f"2026-03-0{day}", "valid": valid, "wb_30_sum": bouts, "mvpa_min": 2 * bouts}
        for day, valid, bouts in ((2, True, 4), (3, True, 6), (4, False, 100), (5, True, 11))
    ]
    (week,) = weekly_rows(days, 3)
    assert (week["valid"], week["wb_30_sum"], week["mvpa_min"]) == (True, 7, 14)
    assert math.isnan(week["ws_30_avg"])


def test_activity_counts_are_actigraphs():
    angle = 2 * np.pi * np.arange(180) / 30
    acc_g = np.column_stack([0.3 * np.sin(angle), 0.05 * np.sin(angle / 2), 1 + 1.5 * np.sin(2 * angle)]).round(3)
    counts = activity_counts(Signal(0, 30, (GRAVITY * acc_g).astype(np.float32)))[1]
    # From get_counts of agcounts 0.2.6.
    assert counts.tolist() == [[71, 0, 252], [101, 0, 302], [99, 0, 297], [100, 0, 299], [102, 0, 300], [102, 0, 300]]


def bouncing(*parts):
    """A wrist that bounces by (minutes, ENMO in mg). A sine of amplitude A has an ENMO of A / π."""
    amplitude_g = np.repeat([np.pi * enmo_mg / 1000 for _, enmo_mg in parts], [3000 * minutes for minutes, _ in parts])
    size = GRAVITY * (1 + amplitude_g * np.sin(2 * np.pi * np.arange(len(amplitude_g)) / 50))
    signal = Signal(0, 50, np.outer(size, [0.6, 0, 0.8]).astype(np.float32))
    none = Samples(np.empty(0, np.int64), ACC, np.empty((0, 3), np.float32))
    epochs = summarise_epochs([signal], "left_wrist", none, 0, len(signal) // 50)
    return intensity.measure_intensity("left_wrist", epochs, AS_RECORDED, "hildebrand")


def test_enmo_and_its_minutes():
    moved, awake = bouncing((4, 10), (3, 50), (2, 110), (1, 300)), Spans(np.array([0.0]), np.array([600.0]))
    found = intensity.enmo_outcomes(moved, awake, intensity.CUT_POINTS["hildebrand", "hip"])
    expected = {"inactive_min": 4, "light_min": 3, "moderate_min": 2, "vigorous_min": 1, "mvpa_min": 3}
    assert found == pytest.approx(expected | {"enmo_mg": 71}, rel=0.005)
    older = intensity.enmo_outcomes(moved, awake, intensity.CUT_POINTS["migueles", "wrist"])
    assert older["mvpa_min"] == pytest.approx(3)
    assert math.isnan(older["vigorous_min"])


def test_an_active_minute_breaks_a_sedentary_bout():
    spells = bouncing((31, 10), (1, 110), (5, 10)).quiet
    expected = {
        "sedentary_min": 36,
        "sedentary_bouts": 2,
        "prolonged_sedentary_bouts": 1,
        "prolonged_sedentary_min": 31,
    }
    assert intensity.sedentary_outcomes(spells) == expected
    assert intensity.sedentary_outcomes(Spans(np.empty(0), np.empty(0))) == dict.fromkeys(expected, 0)


def test_peak_cadence_counts_minutes_without_steps_as_0():
    steps = np.array([20.0, 110, 50, 120])
    assert intensity.peak_cadences(steps, 600) == {"peak_1min_cadence_spm": 120, "peak_30min_cadence_spm": 10}
    assert math.isnan(intensity.peak_cadences(steps, 29)["peak_30min_cadence_spm"])


def test_only_standing_up_that_lasts_ends_a_seated_spell():
    parts = [(STANDING, 20), (SITTING, 40), (STANDING, 2), (LYING, 40), (UNKNOWN, 3), (STANDING, 15), (SITTING, 20)]
    postures = np.repeat(*np.array(parts).T)
    start_s, end_s, stood_up = seated_spells(np.arange(len(postures)), postures)
    assert (start_s.tolist(), end_s.tolist(), stood_up.tolist()) == ([10, 60], [51, 70], [True, False])
