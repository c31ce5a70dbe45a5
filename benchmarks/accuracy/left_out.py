"""The shipped models, trained again without some people or without a whole data set. They are kept in `.cache`.

Delete that folder after changing how a model is trained, or which people a set holds.
"""

import zlib
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path

from stridebeam.io.models import load_model, save_model, shipped_model
from stridebeam.methods.window import SHIPPED_MODEL_KINDS
from stridebeam.schemas.models import Model
from training import activity_model, gait_model
from training.activity_data import SETS, Trial, load_trials, simulated_trials
from training.public_sets import present_sets

# A fold of people by its number, or a data set by its name.
Without = int | str
_CACHE = Path(__file__).resolve().parents[2] / ".cache"


@cache
def activity_without(data: Path, without: Without, sensor: str) -> Model:
    """An activity model for one kind of sensor."""

    def train() -> Model:
        if isinstance(without, str) and without not in SETS:
            return shipped_model("activity")
        kept = [trial for trial in load_trials(data) if without not in (trial.fold, trial.source)]
        return activity_model.build([*kept, *_simulated()], [sensor]).to_model(())

    return _cached(data, "activity", sensor, without, train)


@cache
def gait_without(data: Path, without: Without, part: str) -> Model:
    """The shipped gait model with one part's network trained again."""

    def train() -> Model:
        clips = gait_model.clips_of(data, part)
        if isinstance(without, str) and without not in clips.origin:
            return shipped_model("gait")
        network = gait_model.fit(part, clips, without)
        model = replace(shipped_model("gait"), payload={**shipped_model("gait").payload, part: network.to_json()})
        return gait_model.with_energy_law(model, data, without) if part == "leg" else model

    return _cached(data, "gait", part, without, train)


def shipped_models() -> dict[str, Model]:
    return {kind: shipped_model(kind) for kind in SHIPPED_MODEL_KINDS}


@cache
def _simulated() -> list[Trial]:
    return list(simulated_trials())


def _cached(data: Path, kind: str, part: str, without: Without, train: Callable[[], Model]) -> Model:
    # A model from a few sets must not be taken for one from all of them.
    checksum = zlib.crc32(" ".join(present_sets(data, SETS)).encode())
    path = _CACHE / f"left-out-{checksum:08x}" / f"{kind}.{part}.without_{without}.json.gz"
    if not path.exists():
        left_out = without if isinstance(without, str) else f"the people of fold {without}"
        print(f"Training the {kind} model for the {part}, without {left_out}.", flush=True)
        save_model(train(), str(path))
    return load_model(str(path), kind)
