import io
import shutil

import pandas as pd
import pytest
from sklearn.metrics import adjusted_rand_score, roc_auc_score

from stridebeam.simulation.cohort import write_cohort
from stridebeam.store.tables import Store
from tests.studies import assert_same_tables, codes, command, fingerprints, run, table

TABLES = ("gait_quality", "recovery", "gait_patterns", "pattern_mix", "weekly", "cohorts")


def population(out, *options):
    ended = command("population", out, "--workers", 1, *options)
    assert ended.status == 0, ended.said
    return ended


@pytest.fixture(scope="module")
def cohort(tmp_path_factory):
    out = tmp_path_factory.mktemp("cohort")
    planted = write_cohort(Store.create(out), 30, days=6, strides=24)
    population(out)
    return out, planted


@pytest.fixture
def copy(cohort, tmp_path):
    return shutil.copytree(cohort[0], tmp_path / "copy")


def agreement(out, planted):
    found = table(out, "gait_quality").groupby("subject").pattern.first()
    return adjusted_rand_score([planted[name] for name in found.index], found)


def test_planted_patterns_are_found_exactly_and_through_representatives(cohort, copy):
    assert agreement(*cohort) >= 0.9
    settings = copy / "state" / "settings.json"
    settings.parent.mkdir(exist_ok=True)
    settings.write_text('{"population": {"representatives": 100}}')
    population(copy)
    assert agreement(copy, cohort[1]) >= 0.9


def test_patients_are_less_normal_and_intervals_count_people(cohort):
    quality = table(cohort[0], "gait_quality").dropna(subset="normality")
    assert roc_auc_score(quality.group != "healthy", quality.normality) > 0.9
    everybody = table(cohort[0], "cohorts").query("by == 'all' and outcome == 'speed_m_s'").iloc[0]
    means = table(cohort[0], "daily").query("valid").groupby("subject").speed_m_s.mean()
    assert (everybody.subjects, everybody["mean"]) == (len(means), pytest.approx(means.mean()))
    assert everybody.high - everybody["mean"] == pytest.approx(2.045 * means.sem(), rel=0.01)


def test_a_run_repeats_to_the_digit_and_is_idle_when_nothing_changed(cohort, copy):
    shutil.rmtree(copy / "population")
    assert command("population", copy, "--workers", 2).status == 0
    assert_same_tables(cohort[0], copy, TABLES)
    before = fingerprints(copy / "tables")
    assert "Nothing has changed" in population(copy).said
    assert fingerprints(copy / "tables") == before


def test_a_frozen_fit_scores_earlier_days_the_same_when_more_come(copy):
    until = sorted(set(table(copy, "daily").date))[6]
    population(copy, "--as-of", until, "--freeze")
    early = table(copy, "gait_quality")
    assert early.date.max() == until
    assert "Frozen fit" in population(copy).said
    both = early.merge(table(copy, "gait_quality"), on=["subject", "date"])
    assert len(both) == len(early) < len(table(copy, "gait_quality"))
    assert both.pc1_x.equals(both.pc1_y)
    assert both.pattern_x.equals(both.pattern_y)


def test_without_a_reference_group_normality_is_empty_and_says_why(copy):
    population(copy, "--reference-group", "controls")
    quality = table(copy, "gait_quality")
    assert quality.normality.isna().all()
    assert quality.note.str.len().min() > 0
    assert "no_reference_group" in codes(copy)


def test_a_failed_run_leaves_the_earlier_results(cohort, copy, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("stridebeam.pipelines.population_steps.summarise_cohorts", full_disk)
    assert command("population", copy, "--patterns", 2, "--workers", 1).status == 1
    assert_same_tables(cohort[0], copy, TABLES)


@pytest.mark.parametrize("options", [(), ("--at", "{at}")], ids=["days", "strides"])
def test_search_finds_what_brute_force_finds(cohort, options):
    out, planted = cohort
    subject = next(iter(planted))
    start = table(out, "stride_shapes", subject).start.iloc[-1].isoformat()
    options = [option.format(at=start) for option in options]
    found, exact = (
        pd.read_csv(io.StringIO(command("search", out, subject, "--others", "--workers", 1, *options, *more).out))
        for more in ((), ("--exact",))
    )
    assert len(set(found.distance) & set(exact.distance)) >= 9
    assert {planted[name] for name in found.subject} == {planted[subject]}


def test_normality_separates_real_neurological_walkers(shared_data, tmp_path):
    run(shared_data / "truong_foot_clinical", tmp_path)
    population(tmp_path)
    people = table(tmp_path, "gait_quality").groupby(["group", "subject"]).normality.mean().reset_index()
    assert people.normality.count() >= 0.9 * len(table(tmp_path, "subjects"))
    both = people.query("group in ('healthy', 'neurological')").dropna()
    assert roc_auc_score(both.group == "neurological", both.normality) >= 0.8
