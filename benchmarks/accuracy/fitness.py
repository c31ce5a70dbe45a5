"""The errors of the step test: its heart-rate model, its pace, and the result predicted from the first minute.

The model is fitted to the curves of Xu (2013, table 2.1) with noise, and to real rides beside one exponential. The pace
is simulated. The prediction's one constant is fitted without the person who is scored.
"""

from pathlib import Path

import numpy as np
import pandas as pd

from stridebeam.methods.signal.even import even_signals
from stridebeam.systems.fitness.methods.heart import (
    Response,
    clean,
    fit_response,
    predicted_recovery_beats,
    recovery_beats,
)
from stridebeam.systems.fitness.methods.pace import find_stepping
from stridebeam.systems.fitness.simulator import stepping
from training.public_sets import HEART_RATE, data_folder, has_set

# Basal rate, α, β and ω of five people at three paces.
THESIS = (
    (78, 940.3, 0.0097, 0.0024), (73, 83.91, 0.0518, 0.0518), (79, 65.37, 0.035, 0.0327),
    (84, 95.77, 0.0581, 0.061), (92, 55.63, 0.0968, 0.0961), (87, 51.01, 0.0855, 0.0869),
    (65, 75.43, 0.1043, 0.1077), (61, 46.96, 0.051, 0.0501), (58, 48.05, 0.0388, 0.0403),
    (103, 112.02, 0.0144, 0.0172), (88, 91.53, 0.0491, 0.0494), (104, 37.1, 0.0353, 0.0401),
    (75, 130.5, 0.0148, 0.0152), (63, 82.14, 0.0245, 0.0234), (84, 29.18, 0.062, 0.0625),
)  # fmt: skip


def rmse(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def pace_error() -> float:
    """The worst error in % of the period that is found in simulated stepping."""
    errors = []
    for seed, period_s in enumerate((1.5, 2, 2.5, 3, 4, 6)):
        (signal,) = even_signals(stepping([(120, period_s)], np.random.default_rng(seed)))
        errors.append(100 * abs(find_stepping(signal).usual_period_s() / period_s - 1))
    return max(errors)


def predicted_index(rides: pd.DataFrame) -> None:
    """The index's error when its one constant is fitted to the other people. The duration is taken as known."""
    share = (rides.beats - rides.at_basal) / (rides.at_first_minute - rides.at_basal)
    others = [rides.person != person for person in rides.person]
    others_share = np.array([share[rows].median() for rows in others])
    predictions = {
        "from the first minute": rides.at_basal + others_share * (rides.at_first_minute - rides.at_basal),
        "the others' median": np.array([rides.beats[rows].median() for rows in others]),
    }
    errors = pd.DataFrame({name: 100 * (rides.beats / beats - 1).abs() for name, beats in predictions.items()})
    print(f"Fitness index, error in %; the share of all is {share.median():.2f}:")
    print(errors.agg(["mean", "max", "count"]).round(1).to_string())


def thesis_curves() -> None:
    """The error of the fit to the thesis's curves, each with 3 bpm of noise twenty times over."""
    rng = np.random.default_rng(0)
    time_s = np.arange(-30.0, 121)
    errors = []
    for curve in [Response(*row).bpm(time_s) for row in THESIS] * 20:
        fit = fit_response(*clean(time_s, curve + rng.normal(0, 3, len(curve))), 120)
        errors.append(rmse((fit.bpm(time_s) - curve)[time_s >= 0]) if fit else np.nan)
    print(f"Thesis: mean {np.nanmean(errors):.2f}, worst {np.nanmax(errors):.2f} bpm; no fit: {np.isnan(errors).sum()}")


def real_rides(folder: Path) -> None:
    """The error of the fit to each ride, and of what the first minute predicts for the rest of it."""
    rows = []
    outcomes = []
    for ride in pd.read_csv(folder / "index.csv").dropna(subset="on_rmse_bpm").itertuples():
        rates = pd.read_csv(folder / ride.subject / f"{ride.recording}.heart_rate.csv.gz")
        time_s, bpm = clean(rates.time_s.to_numpy() - 180, rates.heart_rate_bpm.to_numpy())
        fit = fit_response(time_s, bpm, ride.load_s)
        early = fit_response(time_s, bpm, 60, forecast=True)
        beats = recovery_beats(time_s, bpm, ride.load_s)
        if early and np.isfinite(beats):
            outcomes.append((ride.subject, beats, *(predicted_recovery_beats(early, share) for share in (0, 1))))
        later = (time_s > 60) & (time_s <= ride.load_s)
        rows.append(
            {
                "one exponential": ride.on_rmse_bpm,
                "model": np.sqrt(fit.residual) if fit else np.nan,
                "predicted from 60 s": rmse(early.bpm(time_s[later]) - bpm[later]) if early else np.nan,
                "held at 60 s": rmse(np.interp(60, time_s, bpm) - bpm[later]),
            }
        )
    print("Real rides, RMSE in bpm:\n", pd.DataFrame(rows).agg(["median", "max", "count"]).round(2).to_string())
    predicted_index(pd.DataFrame(outcomes, columns=["person", "beats", "at_basal", "at_first_minute"]))


if __name__ == "__main__":
    data = data_folder(__doc__)
    thesis_curves()
    print(f"Simulated pace, 1.5 to 6 s a step: worst error {pace_error():.1f} %")
    if has_set(data, HEART_RATE):
        real_rides(data / HEART_RATE)
