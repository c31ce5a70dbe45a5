"""How well gait patterns are recovered and repeat, by the adjusted Rand index, and how well odd days are flagged.

Simulated people have planted patterns. Real people have no true pattern, so two halves of them are fitted apart and
compared. The quick tree of representatives is also compared with the exact one.
"""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
from sklearn.metrics import adjusted_rand_score

from benchmarks.accuracy.population_real import population_store
from benchmarks.speed.timing import stridebeam
from stridebeam import read_table
from stridebeam.methods.population import recovery
from stridebeam.methods.population.patterns import STABLE, find_patterns
from stridebeam.methods.population.shapes import typical_stride
from stridebeam.schemas.settings import PopulationSettings
from stridebeam.simulation.cohort import PLANTED, personal_shape, strides_like
from stridebeam.simulation.walking import Sensor, hemiparetic, simulate_walk
from stridebeam.simulation.writing import write_rows, write_samples
from stridebeam.store.digests import Digests
from stridebeam.store.tables import Store
from training.public_sets import RECOVERY, RETEST, TRUONG, data_folder, present_sets

SETTINGS = PopulationSettings()


def planted(count: int, spread: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Typical strides, and their patterns, which are unevenly common."""
    rng = np.random.default_rng(seed)
    truth = rng.choice(len(PLANTED), count, p=(0.4, 0.25, 0.2, 0.1, 0.05))
    return np.array([typical_stride(strides_like(personal_shape(k, spread, rng), 24, rng)) for k in truth]), truth


def from_shapes() -> None:
    print("Planted shapes, 300 people, least and mean adjusted Rand index of 10 cohorts:")
    for spread in (0.1, 0.2, 0.3, 0.4):
        cohorts = (planted(300, spread, seed) for seed in range(10))
        scores = [
            adjusted_rand_score(truth, find_patterns(shapes, np.arange(300), SETTINGS).labels)
            for shapes, truth in cohorts
        ]
        print(f"  people differ by {spread:.0%} of the signal: {min(scores):.3f}, {np.mean(scores):.3f}")


def from_signals(people: int = 60) -> None:
    """Three gaits, with each person's own severity, pace, weak side and mounting, through `run` and `population`."""
    rng = np.random.default_rng(0)
    severities = (0.0, 0.5, 0.9)
    listed = []
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "study")
        out = Path(folder, "out")
        for k in range(people):
            side = str(rng.choice(("left", "right")))
            gait = hemiparetic(severities[k % 3] + rng.uniform(0, 0.08), side)
            gait = replace(gait, stride_time_s=gait.stride_time_s * rng.uniform(0.9, 1.1))
            sensors, _ = simulate_walk(gait, rate_hz=50, seed=k, sensor=Sensor(mounting_deg=None))
            for placement, samples in sensors.items():
                write_samples(study / f"P{k:03}" / f"walk.{placement}.csv", samples)
            listed.append({"subject": f"P{k:03}", "group": "stroke" if k % 3 else "healthy"})
        write_rows(study / "subjects.csv", listed)
        stridebeam("run", study, "--out", out)
        stridebeam("population", out)
        patterns = read_table(out, "gait_quality").sort_values("subject").pattern
    print(f"Planted gaits, from {people} people's signals: {adjusted_rand_score(np.arange(people) % 3, patterns):.3f}")


def against_exact(label: str, shapes: np.ndarray, subjects: np.ndarray, representatives: int) -> None:
    exact, reduced = (
        find_patterns(shapes, subjects, SETTINGS.model_copy(update={"representatives": most}))
        for most in (len(shapes), representatives)
    )
    print(
        f"{label}: {len(shapes)} strides reduced to {representatives} agree with exact by "
        f"{adjusted_rand_score(exact.labels, reduced.labels):.2f} ({reduced.labels.max()} against "
        f"{exact.labels.max()} {'grades' if exact.patterns.graded else 'branches'})"
    )


def between_halves(shapes: np.ndarray, subjects: np.ndarray, splits: int = 20) -> None:
    """Each half of the people is a trial by itself, which also chooses its own kind and number of patterns."""
    random = np.random.default_rng(2)
    agreements = []
    for _ in range(splits):
        half = np.isin(subjects, random.permutation(np.unique(subjects))[::2])
        fits = (find_patterns(shapes[rows], subjects[rows], SETTINGS).patterns for rows in (half, ~half))
        agreements.append(adjusted_rand_score(*(fit.classify(shapes)[0] for fit in fits)))
    stable = sum(agreement >= STABLE for agreement in agreements)
    print(f"  two halves agree by {np.mean(agreements):.2f}; least {min(agreements):.2f}; {stable} of {splits} stable")


def real_strides(data: Path, names: tuple[str, ...]) -> tuple[np.ndarray, np.ndarray]:
    """Each leg's typical stride in each recording, and whose it is."""
    shapes = []
    subjects = []
    for name in names:
        digests = Digests(Store.open(population_store(data, name)))
        for folder in digests.folders():
            strides = [stride.shape for day in digests.read(folder)[0] for stride in day.typical]
            shapes += strides
            subjects += [f"{name}/{folder.name}"] * len(strides)
    return np.array(shapes), np.array(subjects)


def odd_days(paths: int = 300, days: int = 21, scatter: float = 0.25) -> None:
    """Recovery that levels off, with one day moved by 2 units."""
    rng = np.random.default_rng(0)
    times = np.arange(days, dtype=float)
    odd_flagged = ordinary_flagged = 0
    for _ in range(paths):
        points = np.outer(np.exp(-times / rng.uniform(5, 30)), (-5, 1)) + rng.normal(0, scatter, (days, 2))
        points[odd := rng.integers(days)] -= (2, 0)
        flagged = recovery.departures(times, points, SETTINGS.departure_sd)[1]
        odd_flagged += flagged[odd]
        ordinary_flagged += flagged.sum() - flagged[odd]
    ordinary_share = ordinary_flagged / paths / (days - 1)
    print(f"Odd days: {odd_flagged / paths:.1%} flagged, and {ordinary_share:.2%} of the ordinary days")


def main() -> None:
    data = data_folder(__doc__)
    from_shapes()
    from_signals()
    odd_days()
    against_exact("Simulated", planted(4000, 0.2, 0)[0], np.arange(4000), SETTINGS.representatives)
    pools = (present_sets(data, names) for names in ((TRUONG,), (RECOVERY, RETEST), (TRUONG, RECOVERY, RETEST)))
    for names in dict.fromkeys(pool for pool in pools if pool):
        shapes, subjects = real_strides(data, names)
        against_exact(" and ".join(names), shapes, subjects, len(shapes) // 3)
        between_halves(shapes, subjects)


if __name__ == "__main__":
    main()
