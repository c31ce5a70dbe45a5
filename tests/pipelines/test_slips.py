"""A seeded state machine that mixes a data manager's slips with ordinary changes.

After a change, the store equals a fresh run's. After a slip, the run fails with the cause and the store is unchanged.
"""

import contextlib
import os
import random
import shutil

import pandas as pd
import pytest

from tests.live import feed, packets_of
from tests.studies import RESULT_TABLES, command, fingerprints, run, table, traces, write_ankle

ARMS = ("verum", "sham")
SETTINGS = "[outcomes]\nvalid_day_min = 0.1\n[trial]\nblinded = true\nmin_valid_days = 1\n"
EXCLUSIONS = "subject,from,until,file,reason"
# For more seeds: STRIDEBEAM_SLIP_SEEDS=20 pytest tests/pipelines/test_slips.py
SEEDS = range(int(os.environ.get("STRIDEBEAM_SLIP_SEEDS", "1")))


class Trial:
    """A study and its store, with what has been done to them. Each change and slip is a method."""

    def __init__(self, folder, seed):
        self.random = random.Random(seed)
        self.folder, self.study, self.out = folder, folder / "study", folder / "out"
        self.sites, self.exclusions, self.packets, self.forgotten = {}, [], [], []
        self.days = iter(range(1, 29))
        for _ in range(3):
            self.enrol()
        (self.study / "study.toml").write_text(SETTINGS)
        (self.out / "report").mkdir(parents=True)
        (self.out / "report" / "manuscript.docx").write_text("the only copy")
        self.write_lists()
        assert run(self.study, self.out).status == 0

    def write_lists(self):
        people = (f"{name},{site},{ARMS[int(name[2:]) % 2]}" for name, site in self.sites.items())
        visits = (f"{name},baseline,2025-05-01,2025-05-31" for name in (*self.sites, *self.forgotten))
        (self.study / "subjects.csv").write_text("\n".join(["subject,site,group", *people]))
        (self.study / "visits.csv").write_text("\n".join(["subject,visit,from,until", *visits]))
        (self.study / "exclusions.csv").write_text("\n".join([EXCLUSIONS, *self.exclusions]))

    def somebody(self):
        return self.random.choice(sorted(self.sites))

    def some_file(self, name=None):
        return self.random.choice(sorted((self.study / (name or self.somebody())).iterdir()))

    def record(self, name, day=None, file=""):
        return write_ankle(self.study, name, day or next(self.days), seed=self.random.randrange(3), name=file)

    def date_of(self, path):
        return pd.read_csv(path, nrows=1).time[0][:10]

    def with_results(self):
        """Those who have a day from a file that they have not withdrawn and that is not excluded."""
        daily = table(self.out, "daily")
        return sorted(set(daily[daily.date < "2025-05-29"].subject))

    def enrol(self):
        name = f"Pt{len(self.sites) + len(self.forgotten) + 1:02}"
        self.sites[name] = "north"
        self.record(name)
        self.record(name)

    def add_a_day(self):
        self.record(self.somebody())

    def correct_a_file(self):
        path = self.some_file()
        self.record(path.parent.name, int(self.date_of(path)[-2:]), path.name.partition(".")[0])

    def rename_a_file(self):
        path = self.some_file()
        path.rename(path.with_name(f"x{path.name}"))

    def replace_a_recording(self):
        path = self.some_file()
        path.unlink()
        self.record(path.parent.name)

    def swap_two_files(self):
        one, other = (self.some_file(name) for name in self.random.sample(sorted(self.sites), 2))
        for path in (one, other):
            path.write_bytes(path.read_bytes().ljust(150_000, b"\n"))
            os.utime(path, (1e9, 1e9))
        run(self.study, self.out)
        one.rename(self.folder / "held")
        other.rename(one)
        (self.folder / "held").rename(other)

    def move_the_study(self):
        self.study = self.study.rename(self.study.with_name(f"{self.study.name}-moved"))

    def copy_the_store(self):
        self.out = shutil.copytree(self.out, self.out.with_name(f"{self.out.name}-copy"), copy_function=shutil.copy)

    def change_a_site(self):
        self.sites[self.somebody()] = "south"

    def send_a_packet(self):
        messages = packets_of(self.somebody().lower(), f"2025-05-30T{10 + len(self.packets)}:00Z")
        self.packets += messages
        feed(self.study, self.out, [messages])

    def exclude_a_day(self):
        name = self.somebody()
        date = self.random.choice([self.date_of(self.some_file(name)), "2025-05-30"])
        self.exclusions.append(f"{name.upper()},{date},{date},,ill")

    def exclude_an_hour(self):
        path = self.some_file()
        date = self.date_of(path)
        self.exclusions.append(f"{path.parent.name},{date} 10:00:10,{date} 11:00,,lent")

    def take_the_exclusions_back(self):
        self.exclusions.clear()

    def withdraw(self):
        name = self.somebody()
        assert command("forget", self.out, name.lower(), "--yes").status == 0
        assert not list(traces(self.out, name))
        del self.sites[name]
        self.forgotten.append(name)
        self.enrol()

    def withdraw_from_a_date(self):
        name = self.somebody()
        date = self.date_of(self.record(name))
        run(self.study, self.out)
        assert command("forget", self.out, name, "--from", date, "--yes").status == 0
        assert table(self.out, "daily", name).query(f"date >= '{date}'").empty

    def cut_a_table_file(self):
        path = self.random.choice(sorted(self.out.glob("tables/*/*/[rs][ut][nu]*.parquet")))
        os.truncate(path, self.random.randrange(path.stat().st_size))

    def empty_a_ledger(self):
        self.random.choice(sorted(self.out.glob("state/subjects/*/days.json"))).write_bytes(b"")

    def compare_and_report(self):
        assert command("population", self.out, "--workers", 1).status == 0
        assert command("report", self.out, "--workers", 1).status == 0

    @contextlib.contextmanager
    def without(self, *names):
        for name in names:
            (self.study / name).rename(self.folder / name)
        yield
        for name in names:
            (self.folder / name).rename(self.study / name)

    def lose_a_folder(self):
        name = self.random.choice(self.with_results())
        with self.without(name):
            self.assert_refused(name)

    def lose_every_folder(self):
        with self.without(*self.sites):
            self.assert_refused("recording")

    def lose_a_list(self):
        with self.without(name := self.random.choice(["study.toml", "subjects.csv", "visits.csv"])):
            self.assert_refused(name)

    def misname_a_column(self):
        (self.study / "exclusions.csv").write_text(f"subject,when,reason\n{self.somebody()},2025-05-03,lent")
        self.assert_refused("exclusions.csv")

    def run_another_study(self):
        write_ankle(self.folder / "pilot", self.somebody(), 31)
        self.assert_refused("another study", self.folder / "pilot")

    def assert_refused(self, cause, study=None):
        before = fingerprints(self.out / "tables")
        ended = run(study or self.study, self.out)
        assert (ended.status, cause in ended.said) == (1, True), ended.said
        assert fingerprints(self.out / "tables") == before
        self.assert_discreet(ended.said)

    def assert_discreet(self, said):
        pages = "".join(page.read_text("utf-8") for page in self.out.rglob("*.html"))
        shown = said + pages + "".join(command("export", self.out, name).out for name in ("daily", "problems"))
        assert not [word for word in (*ARMS, *self.forgotten) if word in shown]
        assert (self.out / "report" / "manuscript.docx").exists()

    def assert_as_if_fresh(self):
        self.write_lists()
        ended = run(self.study, self.out)
        assert ended.status == 0, ended.said
        self.assert_discreet(ended.said)
        assert not [path for name in self.forgotten for path in traces(self.out, name)]

        fresh = self.folder / "fresh"
        shutil.rmtree(fresh, ignore_errors=True)
        if self.packets:
            feed(self.study, fresh, [self.packets])
        run(self.study, fresh)
        for name in (*RESULT_TABLES, "subjects", "exclusions"):
            pd.testing.assert_frame_equal(table(self.out, name), table(fresh, name), check_exact=True, obj=name)
        endpoints = command("export", self.out, "endpoints")
        if endpoints.status == 0 and endpoints.out.count("\n") > 1:
            command("population", fresh, "--workers", 1)
            assert endpoints.out == command("export", fresh, "endpoints").out


CHANGES = (
    Trial.add_a_day,
    Trial.correct_a_file,
    Trial.rename_a_file,
    Trial.replace_a_recording,
    Trial.swap_two_files,
    Trial.move_the_study,
    Trial.copy_the_store,
    Trial.change_a_site,
    Trial.send_a_packet,
    Trial.exclude_a_day,
    Trial.exclude_an_hour,
    Trial.take_the_exclusions_back,
    Trial.withdraw,
    Trial.withdraw_from_a_date,
    Trial.cut_a_table_file,
    Trial.empty_a_ledger,
    Trial.compare_and_report,
)
SLIPS = (
    Trial.lose_a_folder,
    Trial.lose_every_folder,
    Trial.lose_a_list,
    Trial.misname_a_column,
    Trial.run_another_study,
)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_store_is_as_if_fresh_or_unchanged_with_a_clear_failure(tmp_path, seed):
    trial = Trial(tmp_path, seed)
    trial.compare_and_report()
    moves = [*CHANGES, *SLIPS]
    trial.random.shuffle(moves)
    for move in moves:
        print(move.__name__)
        move(trial)
        if move in CHANGES:
            trial.assert_as_if_fresh()
        else:
            trial.write_lists()
