"""skdh's gait classifier and lumbar gait analysis, with their defaults."""

import numpy as np
import pandas as pd
from job import main
from skdh.context import PredictGaitLumbarLgbm
from skdh.gait import GaitLumbar

_ANY_DAY_S = 1.7e9


def analyse(sensors: dict[str, pd.DataFrame], rate_hz: float, height_m: float) -> tuple[float, float]:
    back = sensors["lower_back"]
    given = {"time": _ANY_DAY_S + back.time_s.to_numpy(), "accel": back.filter(like="acc").to_numpy() / 9.81}
    classifier = PredictGaitLumbarLgbm()
    classifier._in_pipeline = True  # only then does it return the bouts that the next step takes
    bouts = classifier.predict(**given, fs=rate_hz)[0]["gait_bouts"]
    if not len(bouts):
        return 0, 0
    steps = GaitLumbar().predict(**given, fs=rate_hz, height=height_m, gait_bouts=bouts)
    count = len(steps["IC Timestamp"])
    return count, count and count * float(np.nanmean(steps["step length"]))


main(analyse)
