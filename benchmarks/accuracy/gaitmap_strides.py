"""gaitmap's strides in some feet's files, printed as CSV. gait_feet.py runs this in gaitmap's own environment.

The chain is gaitmap's usual one. All its settings are the defaults, except those that say when a foot is still.
"""

import sys
from contextlib import suppress
from pathlib import Path

import pandas as pd
from gaitmap import event_detection, parameters, preprocessing, stride_segmentation, trajectory_reconstruction
from gaitmap.preprocessing import sensor_alignment
from gaitmap.utils import coordinate_conversion

# gaitmap's name for each event, which it gives as a sample's number.
EVENTS = {"pre_ic": "heel_strike_s", "tc": "toe_off_s", "ic": "next_heel_strike_s"}
# gaitmap aligns a sensor where the foot is still, and by default needs 0.7 s at under 2.5°/s to find gravity. Many
# walks have no such moment, so a foot flat in mid-stance is tried next. Each pair is seconds, then degrees a second.
FLAT_FOOT = ((0.1, 15.0), (0.1, 30.0))


def aligned(samples: pd.DataFrame, rate_hz: float) -> pd.DataFrame:
    """The samples, turned so that z points up and x forwards."""
    with suppress(ValueError):
        return _face_forwards(preprocessing.align_dataset_to_gravity(samples, rate_hz), rate_hz)
    for window_s, limit_deg_s in FLAT_FOOT:
        with suppress(ValueError):
            return _face_forwards(
                preprocessing.align_dataset_to_gravity(samples, rate_hz, window_s, limit_deg_s),
                rate_hz,
                pos_method__zupt_detector__window_length_s=window_s,
                pos_method__zupt_detector__inactive_signal_threshold=limit_deg_s,
            )
    raise ValueError("gaitmap cannot align a foot that is never still.")


def _face_forwards(upright: pd.DataFrame, rate_hz: float, **settings: float) -> pd.DataFrame:
    in_line = sensor_alignment.PcaAlignment().align(upright).aligned_data_
    alignment = sensor_alignment.ForwardDirectionSignAlignment().set_params(**settings)
    return alignment.align(in_line, sampling_rate_hz=rate_hz).aligned_data_


def strides_in(file: Path) -> pd.DataFrame:
    """One row for each stride, with the columns of `EVENTS` and `length_m`. The first of a walk has no length."""
    samples = pd.read_csv(file)
    time_s = samples.pop("time_s")
    rate_hz = (len(time_s) - 1) / (time_s.iloc[-1] - time_s.iloc[0])

    foot = aligned(samples, rate_hz)
    if ".left_" in file.name:
        body = coordinate_conversion.convert_left_foot_to_fbf(foot)
    else:
        body = coordinate_conversion.convert_right_foot_to_fbf(foot)

    borders = stride_segmentation.BarthDtw().segment(body, sampling_rate_hz=rate_hz).stride_list_
    if borders.empty:
        return pd.DataFrame()
    events = event_detection.RamppEventDetection().detect(body, borders, sampling_rate_hz=rate_hz)
    strides = events.annotated_original_event_list_[["tc", "ic"]].astype(float).dropna()

    # Lengths come from rest to rest, and those strides are numbered differently. Their heel strike joins the two.
    rests = events.min_vel_event_list_
    if len(rests):
        paths = trajectory_reconstruction.StrideLevelTrajectory().estimate(foot, rests, sampling_rate_hz=rate_hz)
        spatial = parameters.SpatialParameterCalculation()
        spatial.calculate(rests, paths.position_, paths.orientation_, rate_hz)
        whole = rests[["pre_ic", "ic"]].astype(float).assign(length_m=spatial.parameters_.stride_length)
        strides = strides.merge(whole, on="ic", how="left")

    strides = strides.reindex(columns=[*EVENTS, "length_m"])
    strides[list(EVENTS)] = time_s.iloc[0] + strides[list(EVENTS)] / rate_hz
    return strides.rename(columns=EVENTS)


def main(files: list[str]) -> None:
    tables = [strides_in(Path(file)).assign(file=file) for file in files]
    pd.concat(tables).reindex(columns=["file", *EVENTS.values(), "length_m"]).to_csv(sys.stdout, index=False)


if __name__ == "__main__":
    main(sys.argv[1:])
