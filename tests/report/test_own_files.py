"""Only stridebeam's own pages are ever replaced or deleted."""

import shutil

import pytest

from stridebeam.report.build import write_report
from stridebeam.schemas.people import Subject
from stridebeam.schemas.problems import StridebeamError
from stridebeam.store.lists import enrol
from stridebeam.store.pages import copied_pages, remove_pages
from stridebeam.store.tables import Store

OWN_FILES = {"manuscript.docx", "notes.html", "subjects/letter.html", "sites/index.html"}


@pytest.fixture
def store(tmp_path):
    store = Store.create(tmp_path / "out")
    enrol(store, [Subject("P1", "North"), Subject("P2"), Subject("Zoë", "Süd")])
    return store


def names(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()}


def test_pages_go_also_behind_a_link_and_a_users_files_stay(store, tmp_path):
    shared = tmp_path / "shared"
    for name in OWN_FILES:
        (shared / name).parent.mkdir(parents=True, exist_ok=True)
        (shared / name).write_text("the only copy")
    (tmp_path / "out" / "report").symlink_to(shared)
    write_report(store)
    shutil.copy(shared / "index.html", shared / "interim.html")
    assert remove_pages(store) == 6
    assert names(shared) == OWN_FILES | {"interim.html"}
    assert copied_pages(store) == [f"{store.path}/report/interim.html"]


def test_a_link_to_a_missing_drive_is_not_taken_for_no_pages(store, tmp_path):
    (tmp_path / "out" / "report").symlink_to(tmp_path / "unmounted")
    with pytest.raises(StridebeamError, match="cannot be removed"):
        remove_pages(store)


def test_a_users_own_index_is_not_written_over(store, tmp_path):
    (index := tmp_path / "out" / "report" / "index.html").parent.mkdir()
    index.write_text("mine")
    with pytest.raises(StridebeamError, match="Rename it"):
        write_report(store)
    assert index.read_text() == "mine"


def test_a_running_report_stops_when_its_pages_are_removed(store, tmp_path):
    with pytest.raises(StridebeamError, match="Run the command again"):
        write_report(store, progress=lambda *_: remove_pages(store))
    assert names(tmp_path / "out" / "report") == set()
