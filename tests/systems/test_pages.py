"""The tables that the other jobs add to a subject's page."""

import math

from stridebeam.store.tables import Partition, Store
from stridebeam.systems.arm import page as arm
from stridebeam.systems.arm.schemas import ARM_TASKS
from stridebeam.systems.indoor import page as indoor
from stridebeam.systems.indoor.schemas import ROOM_DAILY


def store_with(folder, table, rows):
    store = Store.create(folder)
    store.write(table, Partition("P1", "job", "day"), [{"subject": "P1", **row} for row in rows])
    return store


def test_a_task_without_a_smoothness_leaves_the_median_of_the_others(tmp_path):
    task = {"recording": "visit", "side": "left", "task": "reach"}
    store = store_with(tmp_path, ARM_TASKS, [task | {"smoothness": value} for value in (-1.5, math.nan, -2.5)])
    (section,) = arm.subject_sections(store, "P1")
    _, smoothness = section.blocks
    assert smoothness.rows == [("visit", "left", -2.0)]


def test_rooms_that_show_under_one_name_add_their_minutes(tmp_path):
    day = {"date": "2025-04-03", "room_kind": "kitchen", "activity": "eating"}
    store = store_with(
        tmp_path, ROOM_DAILY, [day | {"room": "", "minutes": 5}, day | {"room": "kitchen", "minutes": 20}]
    )
    (section,) = indoor.subject_sections(store, "P1")
    assert section.blocks[0].rows == [("kitchen", "eating", 25)]
