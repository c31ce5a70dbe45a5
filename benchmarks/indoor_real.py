"""Location and activity by location on public recordings. Survey and test never share a trace or a trial."""

import json
import shutil
import time

import numpy as np
import pandas as pd
from sklearn.metrics import f1_score
from symbols_data import data_folder
from timing import CACHE

from stridebeam.io.models import save_model
from stridebeam.io.study.folder import open_study
from stridebeam.methods.indoor.context import ANYWHERE, RoomModel, sensed_epochs, sensor_features
from stridebeam.methods.indoor.wifi import Scans, Survey
from stridebeam.pipelines.train import wifi
from stridebeam.schemas.results import ACTIVITY_EPOCH_S
from stridebeam.systems.locating import places_at, positions_of


def ignore(_):
    pass


def mall_study(folder, surveyed):
    """Every other trace is the survey, and its waypoints are given."""
    study = CACHE / f"mall-{surveyed}"
    shutil.rmtree(study, ignore_errors=True)
    for number, truth in enumerate(sorted(folder.glob("*.truth.csv"))):
        name, own = truth.name.split(".")[0], study / ("survey" if number % 2 == surveyed else "walker")
        own.mkdir(parents=True, exist_ok=True)
        for kind in ("phone", "wifi"):
            shutil.copy(folder / f"{name}.{kind}.csv.gz", own)
        if own.name == "survey":
            shutil.copy(truth, own / f"{name}.waypoints.csv")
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


def mall(folder):
    rows, walked_s, began = [], 0.0, time.process_time()
    for study in (mall_study(folder, 0), mall_study(folder, 1)):
        for session in study.sessions("walker"):
            truth = pd.read_csv(folder / f"{session.name}.truth.csv")
            found = pd.DataFrame(
                positions_of(study, session, None, ignore), columns=["time", "x_m", "y_m", "uncertainty_m", "status"]
            ).dropna()
            walked_s += truth.time_s.max()
            for point in truth.itertuples():
                if found.empty:
                    rows.append((np.inf, np.nan, "lost"))
                    continue
                x, y, radius = (np.interp(point.time_s, found.time, found[name]) for name in found.columns[1:4])
                rows.append(
                    (
                        np.hypot(x - point.x_m, y - point.y_m),
                        radius,
                        found.status.iloc[np.abs(found.time - point.time_s).argmin()],
                    )
                )
    error, radius, status = map(np.array, zip(*rows, strict=True))
    print(
        f"Mall, {len(error)} waypoints: median {np.median(error):.1f} m, 90th centile {np.percentile(error, 90):.1f} m"
    )
    print(
        f"  within the stated uncertainty: {np.mean(error <= radius):.0%}; located: {np.mean(status == 'located'):.0%}"
    )
    print(f"  located and over 6 m off: {np.sum(error[status == 'located'] > 6)}")
    print(f"  {walked_s / (time.process_time() - began):.0f}× real time")


def rooms(folder):
    table = pd.read_csv(folder / "fingerprints.csv.gz")
    first, names = (table.groupby("room").cumcount() < 250).to_numpy(), table.room.astype(str).to_numpy()
    scans, right = Scans(np.arange(len(table)), tuple(table.columns[:7]), table.iloc[:, :7].to_numpy(float)), []
    for known in (first, ~first):
        survey = Survey.gather([(scans.take(known), np.full((known.sum(), 3), np.nan), names[known])])
        right.append(np.mean(survey.name_rooms(scans.take(~known).strengths(survey.access_points))[0] == names[~known]))
    print(f"Rooms, first half against second and back: {right[0]:.1%}, {right[1]:.1%}")


def rfid(folder, room):
    study, trials = open_study(folder), []
    for session in study.sessions(room):
        samples, labels = session.read("chest", ignore, every_column=True), session.labels()
        truth = np.array([label.activity for label in labels])[
            np.searchsorted([x.start_s for x in labels], samples.time_s, "right") - 1
        ]
        epochs = sensed_epochs([samples])
        trials.append((samples, epochs, truth, np.searchsorted(epochs, samples.time_s // ACTIVITY_EPOCH_S)))
    for antennas in ((), (1, 2, 3, 4)):
        features = [sensor_features([samples], epochs, antennas) for samples, epochs, *_ in trials]
        places = [
            places_at((e + 0.5) * ACTIVITY_EPOCH_S, [], [s], study)[1] if antennas else np.full(len(e), ANYWHERE)
            for s, e, *_ in trials
        ]
        names = [truth[np.unique(epoch_of, return_index=True)[1]] for *_, truth, epoch_of in trials]
        groups, found = [np.full(len(own), k) for k, own in enumerate(names)], {}
        for fold in range(5):
            known = (
                np.concatenate([part for k, part in enumerate(all_) if k % 5 != fold])
                for all_ in (features, names, places, groups)
            )
            model = RoomModel.fit(*known, ["chest"], antennas)
            found |= {
                k: model.label(features[k], trials[k][1], places[k])[trials[k][3]] for k in range(fold, len(trials), 5)
            }
        score = f1_score(
            np.concatenate([trials[k][2] for k in found]), np.concatenate([*found.values()]), average="macro"
        )
        print(f"RFID {room}, {'with' if antennas else 'without'} location: macro F1 {score:.3f}", flush=True)


if __name__ == "__main__":
    data = data_folder(__doc__)
    rooms(data / "uci_wifi_rooms")
    for name in ("room1", "room2"):
        rfid(data / "rfid_older_rooms", name)
    mall(data / "mall_phone_traces" / "floor6")
