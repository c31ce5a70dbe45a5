"""The walking in the public recordings, cut into the bouts from which alphabets are fitted and scored.

The bouts' speeds come from the shipped gait model.
"""

from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from stridebeam.io.models import shipped_model
from stridebeam.methods.gait.strides import MODEL_KINDS, find_strides
from stridebeam.methods.gait.thesis.cycles import RATE_HZ, find_cycles
from stridebeam.methods.signal.runs import split_at
from stridebeam.methods.symbols.fit import Walk, walks_of
from stridebeam.methods.symbols.model import site_of
from stridebeam.schemas.people import Subject
from stridebeam.schemas.results import Strides
from stridebeam.schemas.settings import Settings
from training.public_sets import has_set, recordings
from training.reading import groups, read_signal


def beyond_speed(score: pd.Series, speed_m_s: pd.Series, is_patient: pd.Series) -> tuple[float, float]:
    """The share of a score's variance that a line in speed explains, and the AUC of what is left over."""
    residual = score - np.polyval(np.polyfit(speed_m_s, score, 1), speed_m_s)
    return float(1 - residual.var() / score.var()), float(roc_auc_score(is_patient, residual))


@cache
def bouts(file: Path) -> list[tuple[float, float, float]]:
    """Start, end and stride time of the walking in a leg's recording, inside its walking labels if it has any."""
    signal = read_signal(file)
    labels = file.with_name(file.name.split(".")[0] + ".labels.csv")
    spans = [(signal.start_s, signal.end_s)]
    if labels.exists():
        spans = pd.read_csv(labels).query("activity == 'walking'")[["start_s", "end_s"]].to_numpy()
    walking_bouts = []
    for start_s, end_s in spans:
        cycles = find_cycles(signal.between(start_s, end_s), 6)
        marks_s = cycles.signal.start_s + cycles.marks / RATE_HZ
        if len(marks_s) >= 6:
            for first, last in zip(*split_at(np.diff(marks_s) > 6), strict=True):
                if last - first >= 6:
                    walking_bouts.append(
                        (marks_s[first], marks_s[last - 1], float(np.median(np.diff(marks_s[first:last]))))
                    )
    return walking_bouts


@cache
def leg_strides(file: Path) -> Strides:
    """The whole strides in a leg's recording, by the shipped models."""
    models = {kind: shipped_model(kind) for kind in MODEL_KINDS}
    strides = find_strides(read_signal(file), file.name.split(".")[1], Settings(), Subject(""), models)
    return strides.take(np.isfinite(strides.heel_strike_s))


def bout_speed_m_s(file: Path, start_s: float, end_s: float) -> float:
    """The speed of a leg between two times; NaN if it has no strides there."""
    strides = leg_strides(file)
    strides = strides.take((strides.heel_strike_s >= start_s) & (strides.next_heel_strike_s <= end_s))
    time_s = np.sum(strides.next_heel_strike_s - strides.heel_strike_s)
    return float(strides.length_m.sum() / time_s) if time_s else np.nan


@cache
def walks(folder: Path, pattern: str = "*", sensor: str = "accelerometer") -> dict[tuple[str, str, str], list[Walk]]:
    """The walks of each subject, recording and placement. A sensor above the legs takes a leg's bouts."""
    if not has_set(folder.parent, folder.name):
        return {}
    result = {}
    group = groups(folder)
    for subject, name, files in recordings(folder, pattern):
        legs = [placement for placement in files if site_of(placement) in ("foot", "shank", "thigh")]
        for placement, file in files.items() if legs else ():
            leg = file if placement in legs else files[legs[0]]
            sensor_walks = []
            for start_s, end_s, stride_s in bouts(leg):
                if len(part := read_signal(file).between(start_s, end_s)):
                    pace = (stride_s, bout_speed_m_s(leg, start_s, end_s))
                    sensor_walks += walks_of(
                        part, placement, f"{folder.name}/{subject}", group[subject] == "healthy", *pace
                    )
            result[subject, name, placement] = [walk for walk in sensor_walks if walk.sensor == sensor]
    return result
