"""How well normality tells patients from healthy people (AUC), and each stroke patient's path of recovery.

The sets go through `run` and `population` as a user's study would. Nobody is part of their own healthy reference. The
shipped alphabet has seen the recovery set's first visits, and nothing of the clinic's set.
"""

from pathlib import Path

import pandas as pd
from sklearn.metrics import roc_auc_score

from benchmarks.speed.timing import CACHE, stridebeam
from stridebeam import read_table
from training.public_sets import RECOVERY, TRUONG, data_folder, require_any
from training.symbols_data import beyond_speed


def population_store(data: Path, name: str) -> Path:
    """The store of a data set after `run` and `population`."""
    out = CACHE / f"results_{name}"
    stridebeam("run", data / name, "--out", out)
    stridebeam("population", out)
    return out


def separation(people: pd.DataFrame, group: str, label: str) -> None:
    """A person counts once, with the mean of their recordings."""
    both = people[people.group.isin([group, "healthy"])].dropna(subset="normality")
    ill = both.group == group
    if ill.any() and not ill.all():
        area = roc_auc_score(ill, both.normality)
        medians = f"medians {both.normality[ill].median():.0f} and {both.normality[~ill].median():.0f}"
        print(f"  {label}: {ill.sum()} {group} against {(~ill).sum()} healthy, AUC {area:.2f}, {medians}")
        explained, area = beyond_speed(both.normality, both.speed_m_s, ill)
        print(f"    speed explains {explained:.0%} of normality; with speed regressed out, AUC {area:.2f}")


def scored_people(data: Path, name: str) -> tuple[pd.DataFrame, Path]:
    out = population_store(data, name)
    means = read_table(out, "gait_quality").groupby("subject")[["normality", "speed_m_s"]].mean()
    people = pd.read_csv(data / name / "subjects.csv").join(means, on="subject")
    print(f"{name}: {people.normality.count()} of {len(people)} people have a normality score")
    return people, out


def clinic(data: Path) -> None:
    """Patients against healthy people. Device and diagnosis go together in this set, so also within each device."""
    people, _ = scored_people(data, TRUONG)
    for group in ("neurological", "orthopaedic"):
        separation(people, group, "any device")
    separation(people.assign(group=people.group.where(people.group == "healthy", "patients")), "patients", "any device")
    for device, same in people.groupby("device"):
        separation(same.assign(group=same.group.where(same.group == "healthy", "patients")), "patients", str(device))


def recovery(data: Path) -> None:
    """Stroke against healthy, and each patient's path over their visits."""
    people, out = scored_people(data, RECOVERY)
    separation(people, "stroke", "all visits")
    visits = read_table(out, "gait_quality")
    separation(visits.groupby("subject").head(1), "stroke", "first visit")
    paths = visits[visits.group == "stroke"].groupby("subject")[["speed_m_s", "normality", "healthy_distance"]]
    trends = read_table(out, "recovery").query("group == 'stroke'").set_index("subject").trend
    print(paths.agg(lambda values: " ".join(f"{value:.3g}" for value in values)).join(trends).to_string())
    print("Trends:", trends.value_counts().to_dict())
    print("Last visit higher than the first:", (paths.last() > paths.first()).sum().to_dict(), "of", len(trends))
    print(f"The paths are drawn by: stridebeam report {out}")


def main() -> None:
    data = data_folder(__doc__)
    reports = {TRUONG: clinic, RECOVERY: recovery}
    for name in require_any(data, reports):
        reports[name](data)


if __name__ == "__main__":
    main()
