"""Results change only with the declared version of the methods, and stores follow that version alone."""

from dataclasses import make_dataclass

import pytest

from stridebeam.io import fingerprint, packing
from stridebeam.io.fingerprint import METHODS_VERSIONS, methods_version
from stridebeam.schemas import problems
from stridebeam.systems.fitness.simulator import simulate_step_tests
from tests import results
from tests.studies import command, fingerprints, run, write_ankle


@pytest.mark.parametrize("case", results.CASES)
def test_results_are_those_of_the_declared_version(case, tmp_path):
    job = results.CASES[case][0]
    recorded = results.read_record()[case]
    assert recorded["version"] == methods_version(job), "Record the new version's results: python -m tests.results"
    if changed := results.differences(case, recorded["figures"], results.measure(case, tmp_path)):
        advice = (
            f"The results of `{job}` have changed, and existing stores would keep the old ones. If that is meant, "
            f"raise METHODS_VERSIONS[{job!r}] in stridebeam/io/fingerprint.py and run `python -m tests.results`. "
            "If only the simulated input has changed, run `python -m tests.results --same-methods`."
        )
        pytest.fail("\n".join([advice, *changed]), pytrace=False)


def test_every_version_is_guarded():
    assert {job for job, _ in results.CASES.values()} == set(METHODS_VERSIONS)


def test_rounding_is_no_change_but_half_a_per_cent_is():
    recorded = {"strides.length_m": [80, 1.2, 1.2, 1.1]}
    assert not results.differences("placements", recorded, {"strides.length_m": [80, 1.20001, 1.20001, 1.1]})
    assert results.differences("placements", recorded, {"strides.length_m": [80, 1.206, 1.206, 1.1]})
    assert results.differences("placements", recorded, {"strides.length_m": [81, 1.2, 1.2, 1.1]})


def test_only_new_methods_make_a_day_due(tmp_path, monkeypatch):
    study, out = tmp_path / "study", tmp_path / "out"
    write_ankle(study, "P1", 6)
    run(study, out)
    before = fingerprints(out / "tables" / "strides")
    monkeypatch.setattr(packing, "build_digest", lambda: "another build")
    monkeypatch.setitem(METHODS_VERSIONS, "arm", METHODS_VERSIONS["arm"] + 1)
    assert "Analysed 1 day" not in run(study, out).said
    assert fingerprints(out / "tables" / "strides") == before
    monkeypatch.setitem(METHODS_VERSIONS, "run", METHODS_VERSIONS["run"] + 1)
    assert "Analysed 1 day" in run(study, out).said


@pytest.mark.parametrize(("raised", "is_due"), [("fitness", True), ("run", True), ("home", False)])
def test_a_system_follows_its_own_version_and_the_readers(tmp_path, monkeypatch, raised, is_due):
    simulate_step_tests(str(tmp_path / "study"))
    arguments = ("fitness", tmp_path / "study", "--out", tmp_path / "out", "--workers", 1)
    command(*arguments)
    unchanged = command(*arguments).said
    monkeypatch.setitem(METHODS_VERSIONS, raised, METHODS_VERSIONS[raised] + 1)
    assert (command(*arguments).said != unchanged) == is_due


def test_another_build_refuses_packed_records(monkeypatch):
    packed = packing.pack((1, "a"))
    assert packing.unpack(packed) == (1, "a")
    monkeypatch.setattr(packing, "build_digest", lambda: fingerprint.build_digest()[::-1])
    with pytest.raises(ValueError, match="another build"):
        packing.unpack(packed)


def test_a_stored_record_with_other_fields_is_refused():
    earlier = make_dataclass("Code", ["name", "severity", "remedy", "meaning"])
    earlier.__module__ = problems.__name__
    plain = packing.to_plain(earlier("gap", "info", "Charge it.", "Samples are missing."), [])
    with pytest.raises(ValueError, match="not a record of this build"):
        packing.from_plain(plain, [])
