"""What each placement measures, and how well: steps, kinds of gait, postures, turns and freezing.

Every recording goes through the whole analysis twice: with models that were trained without its person, and with models
that were trained without its data set. The first run trains those, in about half an hour. The lower leg's stride
network is the shipped one throughout; `gait_accuracy.py` leaves people out of that.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.accuracy.left_out import activity_without, gait_without, shipped_models
from stridebeam.methods.activity.timeline import SHIPPED_CLASSES, STAIRS
from stridebeam.methods.gait.turns import find_turns
from stridebeam.methods.recording import analyse_sensors
from stridebeam.methods.signal.resample import values_at
from stridebeam.methods.validation.agreement import pair_events
from stridebeam.schemas.people import Subject
from stridebeam.schemas.results import ACTIVITY_EPOCH_S, GAIT_ACTIVITIES
from stridebeam.schemas.samples import ACC, GYR, US, Samples, Signal
from stridebeam.schemas.settings import Settings
from stridebeam.schemas.windows import Analysis
from training import activity_data
from training import activity_negatives as negatives
from training.activity_data import Trial
from training.gait_everyday import BELT_M_S
from training.public_sets import (
    DAPHNET,
    ENSINK,
    HUGADB,
    MOBILISED,
    SELFBACK,
    SPAR,
    SPORTS,
    STANFORD,
    UMAFALL,
    VOISARD,
    YURTMAN,
    data_parser,
    present_sets,
    recordings,
    require_any,
)
from training.reading import read_signal

WATCH_HZ = 12.5
Tables = dict[str, pd.DataFrame]
# Analyses each placement's signals, which follow each other in time.
Analyse = Callable[[Mapping[str, Sequence[Signal]]], Tables]
# A figure's name, with a part of its numerator and of its denominator.
Tally = tuple[str, float, float]


def analyse(sensors: Mapping[str, Sequence[Signal]], data: Path, trial: Trial, whole_set: bool) -> Tables:
    """With models that have not seen this recording's person, or its whole set."""
    sensor = activity_data.sensor_of(next(iter(sensors)))
    without = trial.source if whole_set else trial.fold
    models = shipped_models() | {"activity": activity_without(data, without, sensor)}
    if sensor != "leg":
        models["gait"] = gait_without(data, without, sensor)
    samples = {placement: _samples(signals) for placement, signals in sensors.items()}
    day = analyse_sensors(samples, "recording", Analysis(Subject("S"), Settings(), models))[0]
    return {name: pd.DataFrame(rows) for name, rows in day.tables.items()}


def _samples(signals: Sequence[Signal]) -> Samples:
    time_us = np.rint(np.concatenate([signal.time_s for signal in signals]) * US).astype(np.int64)
    values = np.concatenate([s.acc if s.gyr is None else np.hstack((s.acc, s.gyr)) for s in signals])
    return Samples(time_us, (*ACC, *GYR)[: values.shape[1]], values)


def as_watch(signal: Signal) -> Signal:
    """At a watch's lowest rate, without a filter against aliasing."""
    return Signal(signal.start_s, WATCH_HZ, values_at(signal.acc, np.arange(0, len(signal), signal.rate_hz / WATCH_HZ)))


def named_at(tables: Tables, time_s: np.ndarray) -> np.ndarray:
    spans = tables["activities"]
    return spans.activity.to_numpy()[(np.searchsorted(spans.start, time_s, "right") - 1).clip(0)]


def f1(name: str, actual: np.ndarray, predicted: np.ndarray) -> Tally:
    return f"{name} F1", 2 * np.sum(actual & predicted), actual.sum() + predicted.sum()


def labelled(trial: Trial) -> tuple[np.ndarray, np.ndarray]:
    """Times four to a second and their labels, but for half a second around each change."""
    parts = [(np.arange(start_s + 0.5, end_s - 0.5, 0.25), name) for start_s, end_s, name in trial.labels]
    return np.concatenate([times for times, _ in parts]), np.concatenate([[name] * len(times) for times, name in parts])


def gaits(trial: Trial, placement: str, tables: Tables) -> Iterator[Tally]:
    """F1 of each kind of gait, over the epochs that are surely that or surely something else."""
    first, allowed = activity_data.allowed_classes(trial, placement)
    predicted = named_at(tables, (first + 0.5 + np.arange(len(allowed))) * ACTIVITY_EPOCH_S)
    true_class = np.where(allowed.sum(axis=1) == 1, np.array(SHIPPED_CLASSES)[allowed.argmax(axis=1)], "")
    sure = (true_class != "") | ~(allowed & activity_data.mask(GAIT_ACTIVITIES)).any(axis=1)
    if activity_data.sensor_of(placement) == "arm":
        true_class[np.isin(true_class, STAIRS)] = "walking"
    for name in GAIT_ACTIVITIES:
        if name not in STAIRS or placement not in ("waist", "right_wrist"):
            yield f1(name, true_class[sure] == name, predicted[sure] == name)


def steps(trial: Trial, tables: Tables, data: Path, suffix: str = "") -> Iterator[Tally]:
    """SelfBACK's estimates come from the thigh's rhythm."""
    start_s, end_s, activity = trial.labels[0]
    rows = pd.read_csv(data / trial.source / trial.person.partition("/")[2] / "session.labels.csv")
    estimate = rows[rows.start_s == start_s].estimated_steps.item()
    counted = tables["daily"].steps[0]
    if estimate == estimate:
        yield f"steps off in {activity}{suffix}, %", 100 * abs(counted / estimate - 1), 1
        yield f"steps off in {activity}{suffix}, worst person, %|{trial.person}", 100 * abs(counted / estimate - 1), 1
    elif activity in STAIRS and end_s - start_s > 20:
        yield f"stairs with 60 steps a minute{suffix}", counted >= end_s - start_s, 1
    elif activity not in GAIT_ACTIVITIES:
        yield f"steps an hour at rest{suffix}", counted, (end_s - start_s) / 3600


def false_steps(name: str, signal: Signal, tables: Tables) -> Tally:
    return f"steps an hour, {name}", tables["daily"].steps[0], (signal.end_s - signal.start_s) / 3600


def contacts(tables: Tables, reference: pd.DataFrame, walks: Sequence[tuple]) -> Iterator[Tally]:
    """Against a reference's heel strikes, inside its walks."""
    strides = tables["strides"]
    true_s = np.unique(reference[["heel_strike_s", "next_heel_strike_s"]].dropna())
    detected_s = strides.next_heel_strike.to_numpy() if len(strides) else np.empty(0)
    detected_s = detected_s[
        [any(walk[0] - 0.25 <= time_s <= walk[1] + 0.25 for walk in walks) for time_s in detected_s]
    ]
    yield "contact F1", 2 * len(pair_events(detected_s, true_s, 0.25)[0]), len(detected_s) + len(true_s)
    true_spm = 120 / (reference.next_heel_strike_s - reference.heel_strike_s).mean()
    detected_spm = 120 / (strides.next_heel_strike - strides.heel_strike).mean() if len(strides) else 0
    yield "cadence off, steps a minute", abs(detected_spm - true_spm), 1


def measure(trial: Trial, placements: list[str], run: Analyse, data: Path) -> Iterator[Tally]:
    """The figures of one recording, from its sensors of one kind."""
    signal = trial.signals[placements[0]]
    folder = data / trial.source / trial.person.partition("/")[2]
    tables = run({placement: [trial.signals[placement]] for placement in placements})
    if trial.source in (HUGADB, UMAFALL, SPORTS, SELFBACK):
        yield from gaits(trial, placements[0], tables)
    if trial.source == SELFBACK:
        yield from steps(trial, tables, data)
        yield from steps(trial, run({placements[0]: [as_watch(signal)]}), data, " at 12.5 Hz")
    if trial.source in (YURTMAN, SPAR):
        yield false_steps("exercises", signal, tables)
        if len(placements) > 1:
            yield false_steps(
                "exercises, one accelerometer",
                signal,
                run({placements[1]: [replace(trial.signals[placements[1]], gyr=None)]}),
            )
    if trial.name == "treadmill_flat" and "wrist" not in placements[0]:
        speed_m_s = run({placements[0]: [replace(signal, gyr=None)]})["daily"].speed_m_s[0]
        yield "speed off, m/s", abs(np.nan_to_num(speed_m_s) - BELT_M_S[trial.name]), 1
    if trial.source == MOBILISED and trial.name.startswith("daily"):
        yield from contacts(tables, pd.read_csv(folder / f"{trial.name}.strides.csv"), trial.labels)
    if trial.source == VOISARD:
        reference = pd.read_csv(folder / f"{trial.name}.strides.csv")
        yield from contacts(tables, reference, [(reference.heel_strike_s.min(), reference.next_heel_strike_s.max())])
    if activity_data.sensor_of(placements[0]) == "leg" and trial.source in (STANFORD, DAPHNET):
        time_s, true_class = labelled(trial)
        yield f1("freezing", true_class == "freezing", named_at(tables, time_s) == "freezing")
    elif activity_data.sensor_of(placements[0]) == "leg":
        day = tables["daily"]
        yield "freezing, seconds an hour", 60 * day.activity_freezing_min[0], day.recorded_min[0] / 60


def postures(trials: Sequence[Trial], placement: str, run: Analyse) -> Iterator[Tally]:
    """One person's recordings after a walk, which shows the upright, and with a pause in the recording between them."""
    walk = next((trial for trial in trials if trial.name in ("walking", "walking1", "parking_lot")), None)
    for trial in trials if walk else ():
        activity = trial.labels[0][2]
        if activity in ("standing", "sitting", "lying", "sit_down_and_stand_up", "phone_call", "clapping"):
            before = replace(walk.signals[placement], start_s=0.0)
            signal = replace(trial.signals[placement], start_s=600.0)
            tables = run({placement: [before, signal]})
            if trial.source == UMAFALL:
                name = "found once" if activity == "sit_down_and_stand_up" else "in clips without one"
                count = tables["daily"].get("sit_to_stands", [0])[0]
                yield f"sit-to-stand {name}", count == 1 if name == "found once" else count > 0, 1
                continue
            predicted = named_at(tables, np.arange(signal.start_s + 0.5, signal.end_s - 0.5, 0.25))
            true_posture = "sitting" if activity == "lying" and "thigh" in placement else activity
            for name in ("standing", "sitting", "lying"):
                yield f1(name, np.full(len(predicted), true_posture == name), predicted == name)


def pastimes(placement: str, run: Analyse) -> Iterator[Tally]:
    """Simulated, by the generators that also feed the training, but with other random numbers."""
    rng = np.random.default_rng(99)
    for kind in dict.fromkeys(negatives.PASTIMES["arm"]):
        for _ in range(50):
            signal = as_watch(negatives.simulate(kind, rng))
            yield false_steps(f"{kind.__name__} at 12.5 Hz", signal, run({placement: [signal]}))


def turns(trial: Trial) -> Iterator[Tally]:
    """No model is involved. The legs are set against the lower back, and a treadmill has no turns."""
    for placement, signal in trial.signals.items():
        detected = find_turns(signal, placement)
        site = placement.removeprefix("left_").removeprefix("right_")
        for start_s, end_s, _ in (label for label in trial.labels if label[2] == "turning"):
            yield (
                f"marked turns found once, {site}",
                np.sum((detected.start_s < end_s) & (detected.end_s > start_s)) == 1,
                1,
            )
        if trial.source == ENSINK:
            yield f"turns an hour on a treadmill, {site}", len(detected), (signal.end_s - signal.start_s) / 3600
        elif placement != "lower_back":
            at_lower_back = find_turns(trial.signals["lower_back"], "lower_back")
            hits = len(pair_events(detected.middle_s, at_lower_back.middle_s, 2.5)[0])
            yield f"turns against the lower back's, {site} F1", 2 * hits, len(detected) + len(at_lower_back)


def untrained_trials(data: Path) -> Iterator[Trial]:
    for index, (person, name, files) in enumerate(recordings(data / VOISARD)):
        signals = {placement: read_signal(file) for placement, file in files.items()}
        labels = pd.read_csv(data / VOISARD / person / f"{name}.labels.csv").itertuples(index=False, name=None)
        yield Trial(VOISARD, f"voisar/{person}", name, index % activity_data.FOLDS, signals, list(labels))


def figures(data: Path, sensor: str, whole_set: bool) -> Iterator[tuple[str, Tally]]:
    """Each tally of one kind of sensor, with its data set."""
    by_person = defaultdict(list)
    for trial in (*activity_data.load_trials(data), *untrained_trials(data)):
        if sensor == "trunk" and trial.source in (STANFORD, ENSINK, VOISARD) and whole_set:
            yield from ((trial.source, tally) for tally in turns(trial))
        placements = [placement for placement in trial.signals if activity_data.sensor_of(placement) == sensor]
        if placements and trial.source in SCORED[sensor]:
            run = partial(analyse, data=data, trial=trial, whole_set=whole_set)
            yield from ((trial.source, tally) for tally in measure(trial, placements, run, data))
            if sensor in ("thigh", "trunk") and trial.source in (SPORTS, SELFBACK, UMAFALL):
                by_person[trial.source, trial.person, placements[0]].append((trial, run))
    for (source, _, placement), person_trials in by_person.items():
        yield from (
            (source, tally) for tally in postures([trial for trial, _ in person_trials], placement, person_trials[0][1])
        )
    if sensor == "arm" and not whole_set:
        run = partial(analyse, data=data, trial=activity_data.load_trials(data)[0], whole_set=False)
        yield from (("simulated", tally) for tally in pastimes("left_wrist", run))


SCORED = {
    "leg": (HUGADB, UMAFALL, YURTMAN, STANFORD, DAPHNET, ENSINK),
    "thigh": (SELFBACK, SPORTS, YURTMAN),
    "trunk": (SPORTS, UMAFALL, MOBILISED, VOISARD),
    "arm": (SELFBACK, SPORTS, SPAR),
}


def column(data: Path, sensor: str, whole_set: bool) -> pd.Series:
    sums: dict[tuple[str, str], np.ndarray] = defaultdict(lambda: np.zeros(2))
    for source, (name, part, whole) in figures(data, sensor, whole_set):
        sums[source, name] += (part, whole)
    ratios = pd.Series({key: part / whole for key, (part, whole) in sums.items() if whole})
    # A figure that was kept for each person ends with their name, and the worst is given.
    return ratios.groupby(lambda key: f"{key[0]}: {key[1].partition('|')[0]}").max()


if __name__ == "__main__":
    parser = data_parser(__doc__)
    parser.add_argument("sensors", nargs="*", default=list(SCORED), help=", ".join(SCORED))
    arguments = parser.parse_args()
    require_any(arguments.data, activity_data.SETS)
    for kind_of_sensor in arguments.sensors:
        if not present_sets(arguments.data, SCORED[kind_of_sensor]):
            continue
        columns = {"people left out": False, "set left out": True}
        table = pd.DataFrame({name: column(arguments.data, kind_of_sensor, whole) for name, whole in columns.items()})
        print(f"{kind_of_sensor}\n{table.round(3).to_string()}\n", flush=True)
