"""gaitmap's usual chain: alignment, DTW segmentation, events, trajectories and lengths."""

import numpy as np
import pandas as pd
from gaitmap.event_detection import RamppEventDetection
from gaitmap.parameters import SpatialParameterCalculation
from gaitmap.preprocessing import align_dataset_to_gravity
from gaitmap.preprocessing.sensor_alignment import ForwardDirectionSignAlignment, PcaAlignment
from gaitmap.stride_segmentation import BarthDtw
from gaitmap.trajectory_reconstruction import StrideLevelTrajectory
from gaitmap.utils.coordinate_conversion import convert_to_fbf
from job import main


def analyse(sensors: dict[str, pd.DataFrame], rate_hz: float, _: float) -> tuple[float, float]:
    feet = {placement: frame.drop(columns="time_s") for placement, frame in sensors.items()}
    feet = PcaAlignment().align(align_dataset_to_gravity(feet, rate_hz)).aligned_data_
    feet = ForwardDirectionSignAlignment().align(feet, sampling_rate_hz=rate_hz).aligned_data_
    body = convert_to_fbf(feet, left_like="left_", right_like="right_")
    strides = BarthDtw().segment(body, sampling_rate_hz=rate_hz).stride_list_
    steps = sum(map(len, strides.values()))
    if min(map(len, strides.values())) < 3:
        return steps, 0
    events = RamppEventDetection().detect(body, strides, sampling_rate_hz=rate_hz).min_vel_event_list_
    paths = StrideLevelTrajectory().estimate(feet, events, sampling_rate_hz=rate_hz)
    spatial = SpatialParameterCalculation().calculate(events, paths.position_, paths.orientation_, rate_hz)
    return steps, steps * float(np.nanmean(pd.concat(spatial.parameters_).stride_length)) / 2


main(analyse)
