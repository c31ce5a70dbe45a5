import json
import shutil

import numpy as np
import pandas as pd
import pytest

from stridebeam.systems.indoor import simulated_building as building
from stridebeam.systems.indoor.simulator import write_day
from tests.studies import codes, command, table

VISITS = [("bedroom 12", 3, ""), ("kitchen 14", 3, ""), ("gym 01", 3, "lift"), ("lounge 21", 3, "stairs")]


def indoor(folder, out="out"):
    return command("indoor", folder / "study", "--out", folder / out, "--workers", 1)


@pytest.fixture
def study(tmp_path):
    (tmp_path / "study").mkdir()
    (tmp_path / "study" / "plan.geojson").write_bytes(building.plan_geojson())
    return tmp_path / "study"


def test_the_demo_gives_rooms_activities_and_compliance(tmp_path):
    assert command("demo", "indoor", "--out", tmp_path, "--workers", 1).status == 0
    weeks = table(tmp_path / "results", "compliance")
    assert (weeks.days_met.tolist(), weeks.met[0]) == ([3, 2], True)
    assert pd.isna(weeks.met[1])  # four days of the week were not recorded
    minutes = table(tmp_path / "results", "room_daily", "P002").groupby(["room_kind", "activity"]).minutes.sum()
    assert (minutes["kitchen", "eating"], minutes["gym", "arm_curls"]) == pytest.approx((3, 2.67), rel=0.1)
    walks = table(tmp_path / "results", "room_activities").query("activity == 'walking'")
    assert set(walks.tracker) == {"foot"}


def test_the_plan_alone_places_a_walk_and_repeats(study, tmp_path):
    tour = write_day(f"{study}/A/day", VISITS, np.random.default_rng(1))[0]
    indoor(tmp_path)
    indoor(tmp_path, "again")
    places = table(tmp_path / "out", "positions")
    pd.testing.assert_frame_equal(places, table(tmp_path / "again", "positions"), check_exact=True)
    true = tour.at(places.time_s.to_numpy(float))
    assert set(places.status) == {"located"}
    assert np.hypot(places.x_m - true[:, 0], places.y_m - true[:, 1]).max() < 1.5
    on_a_floor = np.abs(true[:, 2] / building.STOREY_M - places.floor) < 0.6
    assert on_a_floor.all()
    assert places.room.iloc[-1] == "lounge 21"
    assert "no_fingerprints" in codes(tmp_path / "out")


def test_a_walk_that_fits_nowhere_is_never_located(study, tmp_path):
    write_day(f"{study}/A/day", VISITS, np.random.default_rng(2))
    (study / "plan.geojson").write_text(json.dumps(json.loads(building.plan_geojson()) | {"metres_per_unit": 0.5}))
    indoor(tmp_path)
    assert "located" not in set(table(tmp_path / "out", "positions").status)
    assert codes(tmp_path / "out") & {"location_lost", "not_located"}


def test_a_phone_in_a_real_mall_is_within_its_uncertainty(shared_data, study, tmp_path):
    mall = shared_data / "mall_phone_traces" / "floor6"
    features = [
        {
            "properties": {"kind": "outline" if kind == "outline" else "obstacle"},
            "geometry": {"type": "Polygon", "coordinates": [corners[["x_m", "y_m"]].to_numpy().tolist()]},
        }
        for (_, kind), corners in pd.read_csv(mall / "floor_plan.csv.gz").groupby(["polygon", "kind"])
    ]
    (study / "plan.geojson").write_text(json.dumps({"metres_per_unit": 1, "north_deg": 0, "features": features}))
    for subject in ("survey", "walker"):
        (study / subject).mkdir()
    for number in range(2, 65, 2):
        shutil.copy(mall / f"trace{number:02}.wifi.csv.gz", study / "survey")
        shutil.copy(mall / f"trace{number:02}.truth.csv", study / "survey" / f"trace{number:02}.waypoints.csv")
    assert command("train", study, "--kind", "wifi").status == 0
    shutil.rmtree(study / "survey")
    for kind in ("phone", "wifi"):
        shutil.copy(mall / f"trace31.{kind}.csv.gz", study / "walker")
    indoor(tmp_path)
    places = table(tmp_path / "out", "positions")
    truth = pd.read_csv(mall / "trace31.truth.csv")
    true_m = np.interp(places.time_s.to_numpy(float), truth.time_s, truth.x_m + 1j * truth.y_m)
    error_m = np.abs(places.x_m + 1j * places.y_m - true_m)
    assert np.median(error_m) < 2.5
    assert (error_m < places.uncertainty_m).all()
    assert ((places.status == "located") == (places.uncertainty_m <= 10)).all()
    assert "located" in set(places.status)


def test_wifi_alone_names_rooms_and_unknown_access_points(study, tmp_path):
    (study / "plan.geojson").unlink()
    (study / "fingerprints.csv").write_text(
        "room;a;b\n" + "".join(f"hall;-4{k};-8{k}\nward;-8{k};-4{k}\n" for k in range(8))
    )
    (study / "A").mkdir()
    (study / "A" / "day.wifi.csv").write_text("time_s,a,b,new,remarks\n0,-42,-81,-60,door open\n60,-83,-44,-60,\n")
    assert command("train", study, "--kind", "wifi").status == 0
    indoor(tmp_path)
    assert table(tmp_path / "out", "positions").room.tolist() == ["hall", "ward"]
    assert codes(tmp_path / "out") == {"unknown_access_points"}


def test_routes_and_their_faults(study, tmp_path):
    route = ("route", study, "Bedroom 12", "gym 01", "--out", tmp_path / "route.html", "--avoid", "stairs")
    found = command(*route)
    assert (found.status, "lift" in found.out, "<svg" in (tmp_path / "route.html").read_text()) == (0, True, True)
    assert command(*route, "--avoid", "lift").status == 1
    plan = json.loads(building.plan_geojson())
    del plan["metres_per_unit"]
    (study / "plan.geojson").write_text(json.dumps(plan))
    assert "no scale" in command(*route).said


def test_an_image_is_a_plan(study, tmp_path):
    from PIL import Image

    picture = np.pad(np.full((100, 200), 255, np.uint8), 3)
    picture[:80, 100:104] = 0  # a wall from the top, with a gap below it
    (study / "plan.geojson").unlink()
    Image.fromarray(picture).save(study / "plan.png")
    route = ("route", study, "2,4", "8,4", "--out", tmp_path / "route.html")
    assert "no scale" in command(*route).said
    (study / "study.toml").write_text("[indoor]\nmetres_per_unit = 0.05\n")
    assert 8 < float(command(*route).out.split(",")[-1]) < 11
