"""Rebuild the shipped alphabets, their healthy references, and the template swings.

Nothing is held out here. symbols.py and stride_methods.py fit them again without the people whom they score.
"""

from collections import Counter
from pathlib import Path

import numpy as np
import pandas as pd

from stridebeam.methods.gait.alignment import to_leg_frame
from stridebeam.methods.gait.thesis.swing_dtw import TEMPLATES, mean_swing
from stridebeam.methods.symbols.fit import fit_site
from stridebeam.methods.symbols.model import KIND
from stridebeam.schemas.models import Model
from stridebeam.schemas.settings import Settings
from training.public_sets import (
    ENSINK,
    HUGADB,
    RECOVERY,
    SPORTS,
    UMAFALL,
    has_set,
    present_sets,
    recordings,
    require_any,
)
from training.reading import read_signal
from training.shipping import model_parser, write_model
from training.symbols_data import walks

TRAINING = (
    (RECOVERY, "visit0"),
    (ENSINK, "self_paced"),
    (HUGADB, "mixed0[0-3]"),
    (UMAFALL, "walking?"),
    (SPORTS, "parking_lot"),
    (SPORTS, "treadmill_flat"),
)


def fit_symbols(data: Path) -> Model:
    everything = [
        walk
        for name, pattern in TRAINING
        for sensor in ("accelerometer", "gyroscope")
        for recording in walks(data / name, pattern, sensor).values()
        for walk in recording
    ]
    payload = {}
    for site in sorted({walk.site for walk in everything}):
        at_site = [walk for walk in everything if walk.site == site]
        payload[site] = fit_site(at_site, Settings().symbols.alphabet_size)
        print(
            f"{site}: people for each sensor:", Counter(sensor for sensor, _ in {(w.sensor, w.person) for w in at_site})
        )
    return Model(KIND, payload, present_sets(data, dict(TRAINING)))


def fit_templates(data: Path, left_out: str = "") -> Model:
    """The mean swing at the shank and at the foot."""
    swings: dict[str, list[np.ndarray]] = {"shank": [], "foot": []}
    for subject, name, files in recordings(data / ENSINK, "fixed_speed"):
        if subject != left_out:
            for side, reference in pd.read_csv(data / ENSINK / subject / f"{name}.foot_derived_strides.csv").groupby(
                "side"
            ):
                for segment, legs in swings.items():
                    signal = to_leg_frame(read_signal(files[f"{side}_{segment}"]))
                    legs.append(
                        mean_swing(signal, reference.toe_off_s.to_numpy(), reference.next_heel_strike_s.to_numpy())
                    )
    return Model(TEMPLATES, {name: np.mean(legs, axis=0).round(3).tolist() for name, legs in swings.items()}, (ENSINK,))


def main() -> None:
    options = model_parser(__doc__).parse_args()
    require_any(options.data, dict(TRAINING))
    write_model(fit_symbols(options.data), options.out / f"{KIND}.json")
    if has_set(options.data, ENSINK):
        write_model(fit_templates(options.data), options.out / f"{TEMPLATES}.json")


if __name__ == "__main__":
    main()
