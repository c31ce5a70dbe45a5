"""Nothing that is handed out is stale, tells a blinded trial's groups, or names another site's subject."""

import re
import shutil

import pytest

from stridebeam.report.sites import Sites
from stridebeam.schemas.people import Subject
from stridebeam.schemas.tables import all_tables
from stridebeam.store.tables import Partition, Store
from stridebeam.systems.fitness.schemas import STEP_TESTS
from tests.studies import codes, command, run, table, write_walk

RULES = "[outcomes]\nvalid_day_min = 0.1\n[trial]\nmin_valid_days = 1\n"
BLINDED = RULES + "blinded = true\n"
SITES = ("North", "North", "North", "Süd", "Süd", "Süd")
GROUPS = ("healthy", "verum", "verum", "placebo", "placebo", "healthy")
WALK = (("standing", 3.0), ("walking", 20.0), ("standing", 3.0))


def list_subjects(study, groups, encoding="utf-8"):
    rows = (
        f"P{number},{site},{group},{group}\n" for number, (site, group) in enumerate(zip(SITES, groups, strict=True))
    )
    (study / "subjects.csv").write_text("subject,site,group,kit\n" + "".join(rows), encoding)


def step(name, out, *options):
    ended = command(name, out, "--workers", 1, *options)
    assert ended.status == 0, ended.said
    return ended.said


def pages(out):
    return {page.relative_to(out).as_posix(): page.read_text("utf-8") for page in out.glob("report/**/*.html")}


@pytest.fixture(scope="module")
def open_trial(tmp_path_factory):
    """Six people at two sites, not blinded. P5's file is a copy of P0's."""
    folder = tmp_path_factory.mktemp("open")
    for number in range(6):
        write_walk(folder / "study", f"P{number}", schedule=WALK, seed=number % 5)
        (folder / "study" / f"P{number}" / "day.right_ankle.csv").unlink()
    visits = (f"P{number},T0,2025-05-06,2025-05-06\n" for number in range(6))
    (folder / "study" / "visits.csv").write_text("subject,visit,from,until\n" + "".join(visits))
    (folder / "study" / "study.toml").write_text(RULES)
    list_subjects(folder / "study", GROUPS)
    assert run(folder / "study", folder / "out").status == 0
    step("population", folder / "out")
    step("report", folder / "out")
    return folder


@pytest.fixture
def trial(open_trial, tmp_path):
    """A copy whose files have new dates, as `cp -r` makes it."""
    shutil.copytree(open_trial, tmp_path / "copy", copy_function=shutil.copy)
    return tmp_path / "copy" / "study", tmp_path / "copy" / "out"


def test_no_blinded_output_depends_on_the_groups(open_trial, tmp_path):
    study, out = shutil.copytree(open_trial / "study", tmp_path / "study"), tmp_path / "out"
    (study / "study.toml").write_text(BLINDED)

    def outputs(groups):
        shutil.rmtree(out, ignore_errors=True)
        list_subjects(study, groups, "cp1252")
        shown = {"check": command("check", study).said, "run": run(study, out).said}
        shown["population"] = step("population", out)
        step("population", out, "--unblind", "--by", "kit")  # as the trial's unblinded statistician may
        shown["search"] = command("search", out, "P1", "--others", "--workers", 1).out
        shown["explain"] = re.sub(r"\d\d:\d\d UTC", "", command("explain", out, "P1", "2025-05-06").out)
        shown |= {name: command("export", out, name).out for name in all_tables() if name != "audit"}
        shown["audit_days"] = re.sub(r"\d{8}T\w+", "", shown["audit_days"])
        shown["audit_lists"] = re.sub(r"(?m)^[^,]*", "", shown["audit_lists"])
        shown["adam"] = command("export", out, "adam").out
        step("report", out)
        return shown | pages(out)

    first = outputs(GROUPS)
    assert len(table(out, "site_checks")) > 0
    assert table(out, "endpoints").steps.notna().all()
    assert not re.search("verum|placebo", repr(first))
    for groups in (GROUPS[::-1][1:] + GROUPS[-1:], ("verum", "placebo") * 3):
        assert outputs(groups) == first


def test_blinding_takes_back_what_was_made_before_and_ends_only_on_request(trial):
    study, out = trial
    (study / "study.toml").write_text(BLINDED)
    assert run(study, out).status == 0
    assert pages(out) == {}
    assert command("export", out, "site_checks").status == 1

    (study / "study.toml").unlink()
    assert "stridebeam unblind" in run(study, out).said
    (study / "study.toml").write_text(RULES + "blinded = false\n")
    assert run(study, out).status == 1
    (out / "state" / "settings.json").write_text("")
    assert table(out, "daily").group.isna().all()

    assert "verum" in command("export", out, "daily", "--unblind").out
    assert command("unblind", out).status == 2
    assert command("unblind", out, "--yes").status == 0
    assert "verum" in set(table(out, "daily").group)
    assert list(table(out, "audit").command)[-2:] == ["export daily --unblind", "unblind"]
    assert run(study, out).status == 0


def test_a_copy_is_not_stale_and_nor_is_a_run_that_changes_nothing(open_trial, trial):
    study, out = trial
    assert len(table(out, "endpoints")) == 6
    step("report", out)
    assert pages(out) == pages(open_trial / "out")
    with (study / "subjects.csv").open("a") as listed:
        listed.write("P6,North,verum,verum\n")
    assert run(study, out).status == 0
    assert len(table(out, "endpoints")) == 6
    assert pages(out) == pages(open_trial / "out")


def exclude(study):
    (study / "exclusions.csv").write_text("subject,reason\nP1,Not eligible\n")


def correct_a_file(study):
    shutil.copy(study / "P2" / "day.left_ankle.csv", study / "P1")


def move_a_visit(study):
    visits = (study / "visits.csv").read_text()
    (study / "visits.csv").write_text(visits.replace("P1,T0,2025-05-06,2025-05-06", "P1,T0,2025-06-05,2025-06-05"))


@pytest.mark.parametrize("change", [exclude, correct_a_file, move_a_visit])
def test_old_endpoints_and_pages_are_not_handed_out(trial, change):
    study, out = trial
    change(study)
    assert run(study, out).status == 0
    assert pages(out) == {}
    refusal = command("export", out, "endpoints")
    assert (refusal.status, refusal.out, "stridebeam population" in refusal.said) == (1, "", True)
    if change is exclude:
        step("report", out)
        (page,) = (text for name, text in pages(out).items() if "/P1-" in name)
        assert "Not eligible" in page
        assert "m/s" not in page
        assert "With endpoints at" not in pages(out)["report/index.html"]
    if change is move_a_visit:
        assert "No visit holds 1 day" in step("population", out)
        assert "visit_misses_days" in codes(out, "P1")
        assert table(out, "endpoints", "P1").steps.isna().all()


@pytest.mark.parametrize("name", ["study.toml", "subjects.csv", "visits.csv", "exclusions.csv"])
def test_a_list_that_has_gone_changes_nothing(trial, name):
    study, out = trial
    if name == "exclusions.csv":
        exclude(study)
        run(study, out)
    before = table(out, "daily")
    (study / name).unlink()
    ended = run(study, out)
    assert (ended.status, f"has no {name}" in ended.said) == (1, True)
    assert table(out, "daily").equals(before)


def test_a_sites_folder_names_nobody_of_another_site(open_trial):
    assert "P0" in "".join(table(open_trial / "out", "problems", "P5").message)
    for site, own in (("North", {"P0", "P1", "P2"}), ("S_d", {"P3", "P4", "P5"})):
        texts = (text for name, text in pages(open_trial / "out").items() if f"/sites/{site}" in name)
        assert set(re.findall(r"\bP\d\b", "".join(texts))) == own


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("It repeats ab-07/day1.csv of AB-7.", "It repeats */day1.csv of *."),
        ("12 samples are as in 012/day.csv", "12 samples are as in */day.csv"),
        ("A sensor was lent to AB-7-2 and p1_", "A sensor was lent to AB-7-2 and *_"),
    ],
)
def test_names_are_told_from_counts_and_words(text, shown):
    sites = Sites.of([Subject("AB-7-2", "North"), *(Subject(name, "South") for name in ("AB-07", "12", "A", "P1"))])
    assert sites.as_seen_at("North", {"message": text})["message"] == shown.replace("*", "[another site's subject]")


def test_a_group_in_a_reason_is_hidden(trial):
    study, out = trial
    (study / "study.toml").write_text(BLINDED)
    (study / "exclusions.csv").write_text("subject,reason\nP1,Side effects of Verum\n")
    run(study, out)
    step("population", out)
    step("report", out)
    assert list(table(out, "endpoints", "P1").reason) == ["Excluded: Side effects of [group]"]
    assert "verum" not in repr(pages(out)).lower()


def test_population_mends_a_cut_table_and_keeps_a_users_file_beside_it(trial):
    _, out = trial
    step("population", out)
    before = table(out, "endpoints")
    (own := out / "tables" / "endpoints" / "analysis.R").write_text("mine")
    cut = next(out.glob("tables/endpoints/P1*/*.parquet"))
    cut.write_bytes(cut.read_bytes()[:-40])
    step("population", out)
    assert table(out, "endpoints").equals(before)
    assert own.read_text() == "mine"


def test_another_jobs_results_follow_an_exclusion_before_it_runs_again(trial):
    study, out = trial
    Store.open(out).write(STEP_TESTS, Partition("P1", "fitness", "steps"), [{"subject": "P1", "fitness_index": 81.25}])
    assert list(table(out, "step_tests", "p1").fitness_index) == [81.25]
    step("report", out)
    assert ">81.2" in repr(pages(out))
    exclude(study)
    run(study, out)
    step("report", out)
    assert table(out, "step_tests").empty
    assert ">81.2" not in repr(pages(out))


def test_withdrawals_are_counted_without_a_name_and_are_not_drawn(trial):
    study, out = trial
    visits = (study / "visits.csv").read_text()
    (study / "visits.csv").write_text(visits.replace("2025-05-06\n", "2025-05-12\n"))
    run(study, out)
    assert command("forget", out, "P1", "--yes").status == 0
    assert command("forget", out, "P2", "--from", "2025-05-07", "--yes").status == 0
    assert run(study, out).status == 0
    step("report", out, "--as-of", "2025-05-09")
    index = re.sub(r"(\s|<[^>]*>)+", " ", pages(out)["report/index.html"])
    assert re.search(r"what came before: 1\. .* Enrolled 6 .* Withdrew all data 1 ", index)
    (north,) = (text for name, text in pages(out).items() if re.search("North.*/index", name))
    assert re.findall(r">(P\d)</a></td><td[^>]*>No upload", north) == ["P0"]
    assert not re.search(r"\bP1\b", repr(pages(out)) + command("check", study).said)
    write_walk(study, "P2", "later", "2025-05-08T10:00:00+00:00", WALK)
    for subject, day, status in (("P1", 6, 1), ("P2", 8, 1), ("P2", 6, 0)):
        drawn = command("plot", study, subject, "--at", f"2025-05-0{day}T10:00:10", "--file", out.parent / "walk.svg")
        assert drawn.status == status
