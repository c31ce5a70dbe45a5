import numpy as np
import pytest

from stridebeam.schemas.samples import ACC, GYR, Samples
from stridebeam.simulation.sensor import about
from stridebeam.systems.arm.methods.examples import cut_example, from_model, to_model
from stridebeam.systems.arm.methods.mounting import in_common_axes
from stridebeam.systems.arm.methods.movement import wrist_movements
from stridebeam.systems.arm.methods.tasks import Recogniser
from stridebeam.systems.arm.methods.templates import task_templates
from stridebeam.systems.arm.simulator import TASKS, perform

ORDER = ["turn_key", "other", "lift_can", "forearm_to_table", "other", "hand_to_box", "extend_elbow"]


def only(samples, channels):
    return Samples(samples.time_us, channels, samples.columns(channels))


def taught(side="right", channels=(*ACC, *GYR, "flex")):
    done = perform([*TASKS] * 3, np.random.default_rng(0), side, swing=False)
    movements = wrist_movements(only(done.wrist, channels), side)
    return [cut_example(movements, *label, "teacher", side) for label in done.labels]


@pytest.mark.parametrize("channels", [(*ACC, *GYR, "flex"), (*ACC, *GYR), ACC])
def test_tasks_are_named_and_timed_and_other_movement_is_not(channels):
    done = perform(ORDER, np.random.default_rng(1), impairment=0.3, swing=False)
    tasks = Recogniser(taught(channels=channels)).find(wrist_movements(only(done.wrist, channels), "right")).tasks
    assert [task.name for task in tasks] == [name for *_, name in done.labels]
    assert np.array([task[1:3] for task in tasks]) == pytest.approx(
        np.array([label[:2] for label in done.labels]), abs=0.5
    )
    assert all(task.primitives for task in tasks)


def test_templates_find_tasks_done_as_taught():
    done = perform([*TASKS] * 2, np.random.default_rng(2), swing=False)
    tasks = Recogniser(taught()).find(wrist_movements(done.wrist, "right"), "templates").tasks
    right = [
        any(t.name == name and start_s < (t.start_s + t.end_s) / 2 < end_s for t in tasks)
        for start_s, end_s, name in done.labels
    ]
    assert sum(right) >= 8


def test_a_saved_model_serves_the_other_arm_with_the_sensor_turned_round():
    others = from_model(to_model(in_common_axes(taught()), []))
    done, turn = perform([*TASKS] * 2, np.random.default_rng(3), "left", swing=False), about(2, 180)
    turned = Samples(
        done.wrist.time_us, (*ACC, *GYR), np.hstack([done.wrist.columns(part) @ turn for part in (ACC, GYR)])
    )
    assert [task.name for task in Recogniser([], others).find(wrist_movements(turned, "left")).tasks] == [*TASKS] * 2


def test_a_halting_arm_is_less_smooth():
    recogniser, found = Recogniser(taught()), []
    for impairment in (0.0, 0.8):
        done = perform(["hand_to_box"], np.random.default_rng(4), impairment=impairment, swing=False)
        found += recogniser.find(wrist_movements(done.wrist, "right")).tasks
    assert found[1].smoothness < found[0].smoothness - 0.3


def test_matching_does_not_backtrack():
    template = task_templates({"task": ["a" * 20 + "b", "a" * 30 + "b"]})["task"]
    assert not list(template.spans("a" * 20_000))
    assert list(template.spans("c" + "a" * 25 + "b"))[-1][1] == 27
