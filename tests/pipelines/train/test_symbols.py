import pytest

from stridebeam.io.models import save_model, shipped_model
from stridebeam.methods.symbols.model import entry_for
from stridebeam.pipelines.train import symbols
from stridebeam.schemas.problems import InputError
from stridebeam.simulation.walking import hemiparetic, simulate_walk
from stridebeam.simulation.writing import write_rows, write_samples
from stridebeam.study.folder import open_study


def record(folder, subject, schedule, placements=("left_ankle", "left_wrist"), severity=0.0):
    (folder / subject).mkdir(exist_ok=True)
    for placement, samples in simulate_walk(hemiparetic(severity), schedule, placements, 40)[0].items():
        write_samples(folder / subject / f"walk.{placement}.csv", samples)


def test_a_study_gets_its_own_alphabets_and_reference(tmp_path):
    record(tmp_path, "H", [("cycling", 60), ("standing", 5), ("walking", 45)])
    record(tmp_path, "P", [("walking", 45)], severity=0.4)
    record(tmp_path, "Q", [("walking", 20)], ["right_foot"])
    (tmp_path / "Q" / "other.left_ankle.csv").write_text("time_s,acc_x\n")
    write_rows(tmp_path / "subjects.csv", [{"subject": "H", "group": "Healthy"}, {"subject": "P"}, {"subject": "Q"}])
    (tmp_path / "study.toml").write_text("[symbols]\nalphabet_size = 6\n")
    trained = symbols.train(open_study(tmp_path), ())
    assert [line.partition(":")[0] for line in trained.summary] == ["shank", "wrist"]
    assert 1.2 < float(trained.summary[0].split()[1]) <= 1.5  # minutes: the cycling is left out
    assert [p.file for p in trained.problems if p.severity == "error"] == ["Q/other.left_ankle.csv"]
    assert "alphabet_kept" in [problem.code for problem in trained.problems]
    assert trained.model.payload["foot"] == shipped_model("symbols").payload["foot"]
    save_model(trained.model, str(tmp_path / "models" / "symbols.json"))
    entry = entry_for("right_shank", "sax", {"symbols": open_study(tmp_path).model("symbols")})
    assert len(entry.alphabet.centres) == 6
    assert entry.reference.shares[:6].sum() == pytest.approx(1, abs=0.01)


def test_a_long_recording_is_capped_and_a_missing_reference_is_named(tmp_path, monkeypatch):
    monkeypatch.setattr(symbols, "MOST_SENSOR_S", 72)
    record(tmp_path, "P", [("walking", 100)], ["left_ankle"])
    trained = symbols.train(open_study(tmp_path), ())
    assert trained.summary[0].startswith("shank: 1.2 min")
    assert [problem.code for problem in trained.problems] == ["no_healthy_walking"]
    assert entry_for("left_ankle", "sax", {"symbols": trained.model}).reference is None


def test_no_model_without_walking_or_for_one_person(tmp_path):
    record(tmp_path, "P", [("sitting", 70)])
    with pytest.raises(InputError, match="60 s of walking"):
        symbols.train(open_study(tmp_path), ())
    with pytest.raises(InputError, match="Leave out --subject"):
        symbols.train(open_study(tmp_path), ("P",))
