"""skdh's reading, calibration, wear, activity levels and gait for each `.cwa` file that is named, with their defaults.

A wrist also gets skdh's sleep, and its detector of ambulation. skdh has nothing for an ankle, which gets its gait for
the lower back. The last line has the processor time and, for a wrist, the measures that stridebeam gives too.
"""

import json
import sys
import time

import numpy as np
import skdh


def wrist_measures(results: dict) -> dict:
    activity = results["ActivityLevelClassification"]
    sleep = results["Sleep"]
    calibration = results["CalibrateAccelerometer"]
    return {
        "gain": np.ravel(calibration["scale"]).tolist(),
        "offset_mg": (1000 * np.ravel(calibration["offset"])).tolist(),
        "wear_min": 60 * float(np.nansum(activity["N wear hours"])),
        "night_min": float(np.nanmedian(sleep["TSO Duration"])),
        "sleep_min": float(np.nanmedian(sleep["total sleep time"])),
    }


began = time.process_time()
measures = {}
for file in sys.argv[1:]:
    is_wrist = "wrist" in file.rpartition("/")[2]
    pipeline = skdh.Pipeline()
    pipeline.add(skdh.io.ReadCwa())
    pipeline.add(skdh.preprocessing.CalibrateAccelerometer())
    pipeline.add(skdh.preprocessing.GetDayWindowIndices(bases=[0, 12], periods=[24, 24]))
    pipeline.add(skdh.preprocessing.AccelThresholdWearDetection(apply_setup_criteria=False))
    if is_wrist:
        pipeline.add(skdh.sleep.Sleep())
    pipeline.add(skdh.activity.ActivityLevelClassification())
    if is_wrist:
        pipeline.add(skdh.context.Ambulation())
    else:
        pipeline.add(skdh.context.PredictGaitLumbarLgbm())
        pipeline.add(skdh.gait.GaitLumbar())
    results = pipeline.run(file=file, height=1.7)
    measures = wrist_measures(results) if is_wrist else {}
print(json.dumps({"cpu_s": time.process_time() - began, **measures}))
