"""A live job reads on in a file that has grown, and ends with what a reading of the whole gives."""

import pytest

from stridebeam.store.spool import Spool
from stridebeam.study.folder import open_study
from stridebeam.study.inputs import study_inputs, survey
from tests.studies import write_walk


@pytest.fixture
def file(tmp_path):
    write_walk(tmp_path / "study", "P1", schedule=(("walking", 400.0),))
    return tmp_path / "study" / "P1" / "day.left_ankle.csv"


def stage(file, data, *, busy):
    file.write_bytes(data)
    item = study_inputs(open_study(file.parents[1]))[0]
    staged = Spool(str(file.parents[2] / "spool"), "P1").stage(item, live=True, busy=busy)
    if not busy:
        assert staged.contents == survey(item)
    return staged


@pytest.mark.parametrize("in_a_row", [False, True])
def test_only_the_new_part_is_staged(file, in_a_row):
    """Half a row is a problem, so such a file is read whole once it has stopped growing."""
    data = file.read_bytes()
    first, second = (
        stage(file, data[: data.index(b"\n", at) + 1 - 3 * in_a_row], busy=True) for at in (500_000, 800_000)
    )
    assert second.spliced
    assert second.segments[: len(first.segments)] == first.segments
    assert stage(file, data, busy=False).spliced or in_a_row


def test_a_file_that_was_rewritten_is_read_whole(file):
    data = file.read_bytes()
    stage(file, data[:500_000], busy=True)
    rows = data.splitlines(keepends=True)
    assert not stage(file, b"".join(rows[:3000] + rows[3010:]), busy=False).spliced


def test_a_file_whose_times_count_rows_is_read_whole(file):
    data = b"".join(row.partition(b",")[2] for row in file.read_bytes().splitlines(keepends=True))
    (file.parents[1] / "study.toml").write_text("[input]\nrate_hz = 50")
    assert stage(file, data[:500_000], busy=True).contents.shares
    assert not stage(file, data, busy=False).spliced
