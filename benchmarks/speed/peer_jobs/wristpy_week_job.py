"""wristpy's calibration, ENMO and wear for one `.cwa` file, as JSON on the last line.

The 24-hour measures are worked out here from wristpy's ENMO, as their definitions say.
"""

import json
import sys

import actfast
import numpy as np
import pandas as pd
from wristpy.core.models import Measurement
from wristpy.io.readers.readers import unix_epoch_time_to_polars_datetime
from wristpy.processing import calibration, metrics


def series(measurement: Measurement) -> pd.Series:
    return pd.Series(np.ravel(measurement.measurements), pd.DatetimeIndex(measurement.time.to_numpy()))


# wristpy reads its files with actfast, but does not offer this format.
samples = actfast.read(sys.argv[1])["timeseries"]["high_frequency"]
recorded = Measurement(
    measurements=samples["acceleration"], time=unix_epoch_time_to_polars_datetime(samples["datetime"])
)
calibrated = calibration.CalibrationDispatcher("ggir").run(recorded)
enmo_mg = 1000 * series(metrics.euclidean_norm_minus_one(calibrated))
worn = series(metrics.detect_nonwear(calibrated)).reindex(enmo_mg.index, method="ffill") == 0
minutes = enmo_mg.where(worn).resample("min").mean()
days = [day for _, day in minutes.groupby(minutes.index.date) if day.count() >= 0.9 * 1440]
hourly = np.array([day.groupby(day.index.hour).mean() for day in days])
measures = {
    "enmo_24h_mg": np.median([day.mean() for day in days]),
    "m10_mg": np.median([day.rolling(600, 450).mean()[599:].max() for day in days]),
    "l5_mg": np.median([day.rolling(300, 225).mean()[299:].min() for day in days]),
    "interdaily_stability": np.var(np.nanmean(hourly, axis=0)) / np.nanvar(hourly),
    "intradaily_variability": np.nanmean(np.diff(hourly.ravel()) ** 2) / np.nanvar(hourly),
    "wear_min": worn.sum() / 12,
}
print(json.dumps({name: float(value) for name, value in measures.items()}))
