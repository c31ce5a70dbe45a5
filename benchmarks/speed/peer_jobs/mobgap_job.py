"""mobgap's Mobilise-D pipeline for impaired walkers."""

import pandas as pd
from job import main
from mobgap.data import GaitDatasetFromData
from mobgap.pipeline import MobilisedPipelineImpaired


def analyse(sensors: dict[str, pd.DataFrame], rate_hz: float, height_m: float) -> tuple[float, float]:
    dataset = GaitDatasetFromData(
        {"day": {"LowerBack": sensors["lower_back"].drop(columns="time_s")}},
        rate_hz,
        {"day": {"height_m": height_m, "sensor_height_m": 0.57 * height_m, "cohort": "PFF"}},
        {"day": {"measurement_condition": "free_living"}},
    )
    result = MobilisedPipelineImpaired().run(dataset[0])
    if not (steps := len(result.raw_ic_list_)):
        return 0, 0
    return steps, steps * float(result.raw_per_stride_parameters_.stride_length_m.mean()) / 2


main(analyse)
