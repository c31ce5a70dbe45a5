"""Stride F1, timing error and CPU time of every `gait.method`, against reference strides.

The template swings are made without the person who is scored. `auto` uses the shipped networks, which have seen the
stroke sets; gait_accuracy.py holds people out of those.
"""

import time
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment
from scipy.spatial.transform import Rotation

from stridebeam.io.models import shipped_model
from stridebeam.methods.gait import strides, thesis
from stridebeam.methods.gait.alignment import turned
from stridebeam.methods.signal.resample import resample
from stridebeam.schemas.models import Model
from stridebeam.schemas.people import Subject
from stridebeam.schemas.placements import SIDES
from stridebeam.schemas.samples import Signal
from stridebeam.schemas.settings import Settings
from training.public_sets import ENSINK, RECOVERY, VOISARD, data_folder, has_set, recordings, require_any
from training.reading import read_signal
from training.symbols_data import leg_strides
from training.symbols_models import fit_templates

METHODS = ("auto", *thesis.DETECTORS)
EVENTS = ("toe_off_s", "next_heel_strike_s")


@dataclass(frozen=True)
class Leg:
    placement: str
    signal: Signal
    reference: pd.DataFrame
    models: dict[str, Model]


def legs(data: Path, name: str, segment: str, truth: str) -> list[Leg]:
    """Each leg with its sensor turned at random, and with templates that have not seen the person."""
    all_legs = []
    random = np.random.default_rng(0)
    for subject, recording, files in recordings(data / name):
        models = {kind: shipped_model(kind) for kind in (*strides.MODEL_KINDS, *thesis.MODEL_KINDS)}
        if name == ENSINK:
            templates = fit_templates(data, left_out=subject)
            models[templates.kind] = templates
        for side, reference in pd.read_csv(data / name / subject / f"{recording}.{truth}.csv").groupby("side"):
            signal = turned(read_signal(files[f"{side}_{segment}"]), Rotation.random(None, random).as_matrix())
            all_legs.append(Leg(f"{side}_{segment}", signal, reference, models))
    return all_legs


def measure(cases: list[Leg], method: str, within_s: float) -> dict[str, float]:
    """A swing is a hit if its heel strike lies within `within_s`. Only time that the reference covers is scored."""
    settings = Settings(gait={"method": method})
    pairs = []
    counted = 0
    cpu_s = 0.0
    for leg in (cases[0], *cases):  # the first is run twice, so that loading compiled code is not timed
        start = time.process_time()
        result = strides.find_strides(leg.signal, leg.placement, settings, Subject("S"), leg.models)
        pairs.append((leg.reference, np.column_stack([result.toe_off_s, result.next_heel_strike_s])))
        cpu_s += (time.process_time() - start) * (len(pairs) > 1)
    hits = []
    for table, swings_s in pairs[1:]:
        middle = swings_s.mean(axis=1, keepdims=True)
        covered = (middle > table.heel_strike_s.to_numpy()) & (middle < table.next_heel_strike_s.to_numpy())
        swings_s = swings_s[covered.any(axis=1)]
        true_swings_s = table[["toe_off_s", "next_heel_strike_s"]].to_numpy()
        apart = np.abs(swings_s[:, 1:] - true_swings_s[:, 1])
        rows, columns = linear_sum_assignment(apart.clip(max=2 * within_s))
        hits.append(np.hstack([swings_s[rows], true_swings_s[columns]])[apart[rows, columns] <= within_s])
        counted += len(swings_s) + len(true_swings_s)
    off, strike, true_off, true_strike = np.concatenate(hits).T
    common = np.minimum(strike, true_strike) - np.maximum(off, true_off)
    return {
        "stride F1": round(2 * len(off) / counted, 3),
        "toe off, ms": round(1000 * np.median(np.abs(off - true_off))),
        "heel strike, ms": round(1000 * np.median(np.abs(strike - true_strike))),
        "swing overlap": round(np.mean(common.clip(0) / np.maximum(strike - off, true_strike - true_off)), 2),
        "CPU against auto": cpu_s,
    }


def lateness(data: Path, name: str, pattern: str, segment: str) -> pd.DataFrame:
    """Each leg's median error, from an accelerometer at 40 Hz against its foot's gyroscope.

    The treadmill's own reference is not used: on its slowest leg it puts heel strike 0.2 s before the impact.
    """
    models = {kind: shipped_model(kind) for kind in strides.MODEL_KINDS}
    rows = []
    for subject, _, files in recordings(data / name, pattern):
        for side in SIDES:
            reference = leg_strides(files[f"{side}_foot"])
            signal = resample(replace(read_signal(files[f"{side}_{segment}"]), gyr=None), 40)
            for method in thesis.DETECTORS:
                settings = Settings(gait={"method": method})
                detected = strides.find_strides(signal, f"{side}_{segment}", settings, Subject(subject), models)
                if not len(detected):
                    rows.append((method, np.nan, np.nan))
                    continue
                nearest = np.abs(detected.next_heel_strike_s[:, None] - reference.next_heel_strike_s).argmin(axis=0)
                late_s = (getattr(detected, event)[nearest] - getattr(reference, event) for event in EVENTS)
                rows.append((method, *(1000 * np.median(np.abs(errors)) for errors in late_s)))
    table = pd.DataFrame(rows, columns=["method", "toe off, ms", "heel strike, ms"])
    return table.groupby("method").agg(["count", "median", "max"]).round()


if __name__ == "__main__":
    folder = data_folder(__doc__)
    require_any(folder, (ENSINK, VOISARD, RECOVERY))
    shanks = legs(folder, ENSINK, "shank", "foot_derived_strides")
    plain = [replace(leg, signal=resample(replace(leg.signal, gyr=None), 40)) for leg in shanks]
    feet = legs(folder, VOISARD, "foot", "strides")
    for title, cases, within_s in (
        ("Stroke, shanks with a gyroscope", shanks, 0.2),
        ("Stroke, shank accelerometers at 40 Hz", plain, 0.2),
        ("Healthy, feet", feet, 0.1),
    ):
        if not cases:
            continue
        table = pd.DataFrame({method: measure(cases, method, within_s) for method in METHODS}).T
        table["CPU against auto"] = (table["CPU against auto"] / table["CPU against auto"]["auto"]).round(1)
        print(f"\n{title}\n{table.to_string()}")
    if has_set(folder, ENSINK):
        print("\nEach leg's error: stroke, shanks", lateness(folder, ENSINK, "*", "shank"), sep="\n")
    if has_set(folder, RECOVERY):
        print("\nEach leg's error: other people's feet", lateness(folder, RECOVERY, "visit0", "foot"), sep="\n")
