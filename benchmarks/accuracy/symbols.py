"""The alphabets side by side: what each loses of the signal, how well it tells patients apart, and how it repeats.

In the recovery and treadmill sets, each third of the people is scored with an alphabet fitted to the others. The clinic
and retest sets are scored with the shipped alphabets, which were fitted to neither. Stride entropy is scored too.
"""

import operator
import time
from collections.abc import Sequence
from dataclasses import replace
from functools import reduce
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.metrics import roc_auc_score

from stridebeam.io.models import shipped_model
from stridebeam.methods.gait import quality
from stridebeam.methods.gait.strides import MODEL_KINDS, find_strides
from stridebeam.methods.signal.dtw import dtw_pairwise
from stridebeam.methods.signal.resample import resample
from stridebeam.methods.symbols.alphabet import Alphabet
from stridebeam.methods.symbols.fit import Walk, healthy_reference, walk_histograms
from stridebeam.methods.symbols.model import KIND, METHODS, Entry, entry_for
from stridebeam.methods.symbols.periods import distance_from, histogram_distance
from stridebeam.methods.symbols.reference import Reference, WalkerSums
from stridebeam.methods.symbols.symbolise import FRAME_HZ, resultant, symbolise
from stridebeam.schemas.people import Subject
from stridebeam.schemas.samples import Signal
from stridebeam.schemas.settings import Settings
from training.public_sets import ENSINK, RECOVERY, RETEST, TRUONG, data_folder, has_set, recordings, require_any
from training.reading import groups, read_signal
from training.symbols_data import beyond_speed, bouts, walks

Walks = dict[tuple[str, str, str], list[Walk]]
FEET = ("left_foot", "right_foot")
SIZE = Settings().symbols.alphabet_size


def folds(walks_by_leg: Walks, method: str) -> list[tuple[Alphabet, list[Walk], Walks]]:
    """Each third of the people, with an alphabet and the walks of the others."""
    people = sorted({key[0] for key in walks_by_leg})
    result = []
    for left_out in (people[k::3] for k in range(3)):
        training = [walk for key, leg_walks in walks_by_leg.items() if key[0] not in left_out for walk in leg_walks]
        alphabet = METHODS[method].fit([walk.values for walk in training], SIZE)
        result.append(
            (alphabet, training, {key: leg_walks for key, leg_walks in walks_by_leg.items() if key[0] in left_out})
        )
    return result


def fidelity(split: Sequence[tuple[Alphabet, list[Walk], Walks]]) -> tuple[float, float]:
    """Information loss (error of the rebuilt series over its deviation) and frames for each symbol."""
    loss = []
    frames = 0
    symbols = 0
    for alphabet, _, unseen in split:
        for walk in (walk for leg_walks in unseen.values() for walk in leg_walks):
            starts, codes = alphabet.encode(walk.values)
            error = alphabet.decode(starts, codes, len(walk.values)) - walk.values
            loss.append(np.sqrt(np.mean(error**2)) / walk.values.std())
            frames = frames + len(walk.values)
            symbols = symbols + len(codes)
    return float(np.mean(loss)), frames / symbols


def scores(walks_by_leg: Walks, alphabet: Alphabet, reference: Reference | None) -> pd.DataFrame:
    """Symmetry, normality and speed of each recording. Without a reference: the other healthy people of the set."""
    histograms = {key: walk_histograms(leg_walks, alphabet) for key, leg_walks in walks_by_leg.items()}
    speeds = {
        key: np.nanmean([walk.speed_m_s for walk in leg_walks] or [np.nan]) for key, leg_walks in walks_by_leg.items()
    }
    healthy = {
        key: WalkerSums.of([histograms[key]], [speeds[key]])
        for key, leg_walks in walks_by_leg.items()
        if leg_walks and leg_walks[0].healthy and np.isfinite(speeds[key])
    }
    rows = []
    for subject, name in sorted({key[:2] for key in walks_by_leg}):
        legs = [(subject, name, foot) for foot in FEET]
        against = reference or reduce(operator.add, [sums for key, sums in healthy.items() if key[0] != subject]).fit()
        speed_m_s = np.mean([speeds[leg] for leg in legs])
        normality = np.mean([distance_from(against, histograms[leg], speed_m_s) for leg in legs])
        rows.append((subject, name, histogram_distance(*(histograms[leg] for leg in legs)), normality, speed_m_s))
    return pd.DataFrame(rows, columns=["subject", "recording", "symmetry", "normality", "speed_m_s"])


def auc_beyond_speed(table: pd.DataFrame, group: dict[str, str]) -> float:
    table = table.dropna()
    return beyond_speed(table.normality, table.speed_m_s, table.subject.map(group) != "healthy")[1]


def auc(table: pd.DataFrame, column: str, group: dict[str, str], patients: str) -> float:
    table = table[table.subject.map(group).isin([patients, "healthy"])].dropna(subset=column)
    return float(roc_auc_score(table.subject.map(group) == patients, table[column]))


def retest(table: pd.DataFrame, column: str) -> float:
    return float(table.pivot(index="subject", columns="recording", values=column).corr().iloc[0, 1])


def device_effect(data: Path, alphabet: Alphabet) -> float:
    """The distance between a foot's walk and the same walk from a 40 Hz device that reads 2 % high."""
    distances = []
    for _, _, files in recordings(data / RETEST, "test"):
        signal = read_signal(files["left_foot"])
        other = resample(replace(signal, acc=signal.acc * np.float32(1.02)), 40)
        pair = [
            [
                Walk("", False, "foot", resultant(device.between(start_s, end_s))[1], stride_s)
                for start_s, end_s, stride_s in bouts(files["left_foot"])
            ]
            for device in (signal, other)
        ]
        distances.append(histogram_distance(*(walk_histograms(device_walks, alphabet) for device_walks in pair)))
    return float(np.nanmean(distances))


def cost_ms(data: Path, method: str) -> float:
    """CPU time for an hour at 40 Hz with 10 % walking, in windows of 5 minutes with their margins."""
    walk = resample(read_signal(data / ENSINK / "S05" / "fixed_speed.left_shank.csv.gz"), 40).acc[: 34 * 40]
    acc = np.concatenate([np.tile(walk[:1], (153 * 40, 1)), walk, np.tile(walk[-1:], (153 * 40, 1))])
    arguments = Signal(0, 40, acc), "left_shank", Settings(symbols={"method": method}), {KIND: shipped_model(KIND)}
    symbolise(*arguments)
    start = time.process_time()
    for _ in range(12 * 20):
        symbolise(*arguments)
    return (time.process_time() - start) * 1000 / 20


def shipped_entry(method: str) -> Entry:
    """The shipped alphabet and healthy reference for a foot."""
    return entry_for("left_foot", method, {KIND: shipped_model(KIND)})


def stroke_figures(data: Path, method: str) -> dict[str, float]:
    """Feet after a stroke and in health. Each third of the people gets the alphabet and reference of the others."""
    split = folds(walks(data / RECOVERY, "visit0"), method)
    group = groups(data / RECOVERY)
    loss, compression = fidelity(split)
    table = pd.concat(
        [scores(unseen, alphabet, healthy_reference(training, alphabet)) for alphabet, training, unseen in split]
    )
    return {
        "loss, feet": loss,
        "compression, feet": compression,
        "symmetry AUC, stroke": auc(table, "symmetry", group, "stroke"),
        "normality AUC, stroke": auc(table, "normality", group, "stroke"),
        "normality AUC beyond speed, stroke": auc_beyond_speed(table, group),
        "symmetry, healthy": table[table.subject.str.startswith("H")].symmetry.median(),
        "symmetry, stroke": table[table.subject.str.startswith("S")].symmetry.median(),
    }


def shank_figures(data: Path, method: str) -> dict[str, float]:
    """Shanks on the treadmill, in thirds likewise."""
    shanks = {key: leg_walks for key, leg_walks in walks(data / ENSINK).items() if key[2].endswith("shank")}
    loss, compression = fidelity(folds(shanks, method))
    return {"loss, shanks": loss, "compression, shanks": compression, "CPU ms a sensor-hour": cost_ms(data, method)}


def clinic_figures(data: Path, method: str) -> dict[str, float]:
    """The shipped alphabet on a set that it never saw, against that set's healthy people and against the shipped."""
    clinic = walks(data / TRUONG)
    diagnosis = groups(data / TRUONG)
    shipped = shipped_entry(method)
    against_clinic = scores(clinic, shipped.alphabet, None)
    against_shipped = scores(clinic, shipped.alphabet, shipped.reference)
    return {
        "normality AUC beyond speed, clinic": auc_beyond_speed(against_clinic, diagnosis),
        "normality AUC, neurological, own reference": auc(against_clinic, "normality", diagnosis, "neurological"),
        "normality AUC, neurological, shipped": auc(against_shipped, "normality", diagnosis, "neurological"),
        "share of the clinic scored": against_clinic.normality.notna().mean(),
    }


def retest_figures(data: Path, method: str) -> dict[str, float]:
    """How well the shipped alphabet repeats on another day, and on another device."""
    shipped = shipped_entry(method)
    table = scores(walks(data / RETEST), shipped.alphabet, shipped.reference)
    return {
        "symmetry, retest r": retest(table, "symmetry"),
        "normality, retest r": retest(table, "normality"),
        "device effect": device_effect(data, shipped.alphabet),
    }


def compare(data: Path) -> pd.DataFrame:
    """Figures × methods, from the sets that are there."""
    figures_of = {RECOVERY: stroke_figures, ENSINK: shank_figures, TRUONG: clinic_figures, RETEST: retest_figures}
    tables = [
        pd.DataFrame({method: figures_of[name](data, method) for method in METHODS})
        for name in require_any(data, figures_of)
    ]
    return pd.concat(tables)


def entropy(data: Path) -> None:
    models = {kind: shipped_model(kind) for kind in MODEL_KINDS}
    group = groups(data / RECOVERY)
    rows = []
    for subject, _, files in recordings(data / RECOVERY, "visit0"):
        for foot in FEET:
            shapes = find_strides(read_signal(files[foot]), foot, Settings(), Subject(subject), models).shape
            whole = shapes[np.isfinite(shapes).all(axis=(1, 2))].astype(float)
            if len(whole) >= quality.MIN_STRIDES:
                as_one_sample = quality.scaled(whole, np.zeros(len(whole), int))
                distances = dtw_pairwise(as_one_sample, quality.BAND)[np.triu_indices(len(whole), 1)]
                rows.append((subject, group[subject], distances.mean(), quality.stride_entropy(shapes)))
    table = pd.DataFrame(rows, columns=["subject", "group", "stride distance", "entropy"])
    people = table.groupby(["subject", "group"], as_index=False).mean()
    print(people.groupby("group")[["stride distance", "entropy"]].mean().round(2))
    print(f"entropy AUC, stroke: {auc(people, 'entropy', group, 'stroke'):.2f}")


def short_walks(data: Path) -> None:
    """Few periods make noisy histograms, which lie further apart."""
    entry = shipped_entry(Settings().symbols.method)
    healthy = {
        key: leg_walks[0]
        for key, leg_walks in walks(data / RECOVERY, "visit0").items()
        if leg_walks and leg_walks[0].healthy
    }
    for strides in (5, 10, 20, 50):
        cut = {
            key: [replace(walk, values=walk.values[: round(strides * walk.stride_time_s * FRAME_HZ)])]
            for key, walk in healthy.items()
        }
        print(f"healthy symmetry over {strides} strides: {scores(cut, entry.alphabet, None).symmetry.median():.0f}")


if __name__ == "__main__":
    folder = data_folder(__doc__)
    print(compare(folder).round(2).to_string())
    if has_set(folder, RECOVERY):
        short_walks(folder)
        entropy(folder)
