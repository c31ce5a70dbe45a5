"""Location and activity by location on public recordings. Survey and test never share a trace or a trial.

Settings are chosen on the mall's odd-numbered traces and on the first RFID room. The others are held out.
"""

import json
import shutil
import time

import numpy as np
import pandas as pd
from sklearn.metrics import f1_score

from benchmarks.speed.timing import CACHE
from stridebeam.io.models import save_model
from stridebeam.schemas.results import ACTIVITY_EPOCH_S
from stridebeam.study.folder import open_study
from stridebeam.systems.indoor import train_wifi as wifi
from stridebeam.systems.indoor.locating import places_at, positions_of
from stridebeam.systems.indoor.methods.context import ANYWHERE, RoomModel, sensed_epochs, sensor_features
from stridebeam.systems.indoor.methods.steps import PHONE_NOISE
from stridebeam.systems.indoor.methods.wifi import Scans, Survey
from training.public_sets import MALL, RFID, WIFI_ROOMS, data_folder, has_set, require_any


def ignore(_):
    pass


def mall_study(folder, surveyed):
    """Every other trace is the survey, and its waypoints are given."""
    study = CACHE / f"mall-{surveyed}"
    shutil.rmtree(study, ignore_errors=True)
    for number, truth in enumerate(sorted(folder.glob("*.truth.csv"))):
        name = truth.name.split(".")[0]
        subject_folder = study / ("survey" if number % 2 == surveyed else "walker")
        subject_folder.mkdir(parents=True, exist_ok=True)
        for kind in ("phone", "wifi"):
            shutil.copy(folder / f"{name}.{kind}.csv.gz", subject_folder)
        if subject_folder.name == "survey":
            shutil.copy(truth, subject_folder / f"{name}.waypoints.csv")
    features = [
        {
            "type": "Feature",
            "properties": {"kind": "outline" if kind == "outline" else "obstacle"},
            "geometry": {"type": "Polygon", "coordinates": [rows[["x_m", "y_m"]].to_numpy().tolist()]},
        }
        for (_, kind), rows in pd.read_csv(folder / "floor_plan.csv.gz").groupby(["polygon", "kind"])
    ]
    (study / "plan.geojson").write_text(json.dumps({"metres_per_unit": 1, "north_deg": 0, "features": features}))
    save_model(wifi.train(open_study(study), ["survey"]).model, str(study / "models" / "wifi.json"))
    return open_study(study)


def mall(folder, surveyed):
    """For each waypoint of the traces that are not the survey: the error and the stated uncertainty."""
    study = mall_study(folder, surveyed)
    rows = []
    began = time.process_time()
    for session in study.sessions("walker"):
        truth = pd.read_csv(folder / f"{session.name}.truth.csv")
        track = pd.DataFrame(positions_of(study, session, None, ignore)).query("status != 'lost'")
        if track.empty:
            rows.append(truth.assign(error_m=np.inf, radius_m=np.nan))
            continue
        x_m, y_m, radius_m = (np.interp(truth.time_s, track.time, track[n]) for n in ("x_m", "y_m", "uncertainty_m"))
        error_m = np.hypot(x_m - truth.x_m, y_m - truth.y_m)
        rows.append(truth.assign(error_m=error_m, radius_m=radius_m))
    pace = sum(one.time_s.max() for one in rows) / (time.process_time() - began)
    points = pd.concat(rows, keys=[session.name for session in study.sessions("walker")], names=["trace", None])
    print(
        f"Mall, {'choosing' if surveyed else 'held-out'} traces, {len(points)} waypoints, {pace:.0f}× real time: "
        f"median error {points.error_m.median():.2f} m, 90th centile {points.error_m.quantile(0.9):.1f} m",
        flush=True,
    )
    return points.reset_index("trace").reset_index(drop=True)


def mall_uncertainty(points):
    """Each trace's uncertainty, with the widening that is fitted to all the other traces."""
    fixed_m = PHONE_NOISE.unmodelled_m
    cloud_m = np.sqrt(points.radius_m**2 - fixed_m**2) / PHONE_NOISE.widening
    needed = np.sqrt((points.error_m**2 - fixed_m**2).clip(lower=0)) / cloud_m
    widening = points.trace.map({trace: needed[points.trace != trace].quantile(0.95) for trace in set(points.trace)})
    radius_m = np.hypot(fixed_m, widening * cloud_m)
    held = points.error_m <= radius_m
    located = radius_m <= PHONE_NOISE.located_within_m
    print(f"Mall, all traces: median error {points.error_m.median():.2f} m; best widening {needed.quantile(0.95):.2f}")
    print(f"  one trace left out: the uncertainty, median {radius_m.median():.1f} m, holds {held.mean():.1%}")
    print(f"  located: {located.mean():.0%}, of which it holds {held[located].mean():.1%}")


def rooms(folder):
    table = pd.read_csv(folder / "fingerprints.csv.gz")
    first = (table.groupby("room").cumcount() < 250).to_numpy()
    names = table.room.astype(str).to_numpy()
    scans = Scans(np.arange(len(table)), tuple(table.columns[:7]), table.iloc[:, :7].to_numpy(float))
    right = []
    for known in (first, ~first):
        survey = Survey.gather([(scans.take(known), np.full((known.sum(), 3), np.nan), names[known])])
        right.append(np.mean(survey.name_rooms(scans.take(~known).strengths(survey.access_points))[0] == names[~known]))
    print(f"Rooms, first half against second and back: {right[0]:.1%}, {right[1]:.1%}")


def rfid(folder, room, antennas, voter_count):
    """The macro F1 of five folds by trial. Without `antennas` the location is not used."""
    study = open_study(folder)
    trials = []
    for session in study.sessions(room):
        samples = session.read("chest", ignore, every_column=True)
        labels = session.labels()
        truth = np.array([label.activity for label in labels])[
            np.searchsorted([x.start_s for x in labels], samples.time_s, "right") - 1
        ]
        epochs = sensed_epochs([samples])
        trials.append((samples, epochs, truth, np.searchsorted(epochs, samples.time_s // ACTIVITY_EPOCH_S)))
    features = [sensor_features([samples], epochs, antennas) for samples, epochs, *_ in trials]
    places = [
        places_at((e + 0.5) * ACTIVITY_EPOCH_S, [], [s], study)[1] if antennas else np.full(len(e), ANYWHERE)
        for s, e, *_ in trials
    ]
    names = [truth[np.unique(epoch_of, return_index=True)[1]] for *_, truth, epoch_of in trials]
    groups = [np.full(len(trial_names), k) for k, trial_names in enumerate(names)]
    predicted = {}
    for fold in range(5):
        known = (
            np.concatenate([part for k, part in enumerate(by_trial) if k % 5 != fold])
            for by_trial in (features, names, places, groups)
        )
        model = RoomModel.fit(*known, ["chest"], antennas, voter_count)
        predicted |= {
            k: model.label(features[k], trials[k][1], places[k])[trials[k][3]] for k in range(fold, len(trials), 5)
        }
    true_names = np.concatenate([trials[k][2] for k in predicted])
    return f1_score(true_names, np.concatenate([*predicted.values()]), average="macro")


def rfid_rooms(folder):
    antennas = (1, 2, 3, 4)
    scores = {count: rfid(folder, "room1", antennas, count) for count in (1, 4)}
    best = max(scores, key=scores.get)
    print("RFID, first room, macro F1 by voters:", {count: round(score, 3) for count, score in scores.items()})
    without, located = (rfid(folder, "room2", used, best) for used in ((), antennas))
    print(f"RFID, second room, {best} voters: {without:.3f} without location, {located:.3f} with it", flush=True)


if __name__ == "__main__":
    data = data_folder(__doc__)
    require_any(data, (WIFI_ROOMS, RFID, MALL))
    if has_set(data, WIFI_ROOMS):
        rooms(data / WIFI_ROOMS)
    if has_set(data, RFID):
        rfid_rooms(data / RFID)
    if has_set(data, MALL):
        halves = [mall(data / MALL / "floor6", surveyed) for surveyed in (1, 0)]
        mall_uncertainty(pd.concat(halves, ignore_index=True))
