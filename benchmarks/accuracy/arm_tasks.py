"""The share of arm tasks that are named rightly, in real wrist recordings (SPAR) and camera skeletons (Wolf test).

At the wrist, the second half of each recording is scored. The recogniser is taught once on that person's first halves,
and once on the other people's. Each person's skeletons are scored by a recogniser taught on the other people.
"""

import time
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from stridebeam.schemas.samples import join_samples
from stridebeam.study.folder import open_study
from stridebeam.systems.arm.arms import EXERCISE_S, arms_of
from stridebeam.systems.arm.methods.examples import cut_example, select
from stridebeam.systems.arm.methods.mounting import in_common_axes
from stridebeam.systems.arm.methods.movement import wrist_movements
from stridebeam.systems.arm.methods.tasks import Recogniser
from training.public_sets import SPAR, WOLF, data_folder, require_any

REPETITIONS = 20


def ignore(_):
    pass


def task_in(tasks, start_s=0.0, end_s=np.inf):
    """The name that covers most of the span; empty if none is there."""
    cover = pd.Series([min(t.end_s, end_s) - max(t.start_s, start_s) for t in tasks], [t.name for t in tasks], float)
    return cover[cover > 0].groupby(level=0).sum().idxmax() if (cover > 0).any() else ""


def shuffled(halves, rng):
    """The halves end to end, and the span of each repetition, taken as a twentieth of its recording."""
    parts = []
    spans = []
    at_us = 0
    for task in rng.permutation(list(halves)):
        parts.append(replace(halves[task], time_us=halves[task].time_us - halves[task].time_us[0] + at_us))
        edges = np.linspace(*parts[-1].time_s[[0, -1]], REPETITIONS // 2 + 1)
        spans += [(task, start_s, end_s) for start_s, end_s in pairwise(edges)]
        at_us = parts[-1].time_us[-1] + 20_000
    return join_samples(parts), spans


def spar(folder):
    examples = []
    later = {}
    rng = np.random.default_rng(0)
    for session in open_study(folder).sessions():
        placement = next(iter(session.files))
        task = session.labels()[0].activity
        person = session.subject.name
        samples = session.read(placement, ignore)
        side = placement.split("_")[0]
        first = np.arange(len(samples)) < len(samples) // 2
        examples.append(cut_example(wrist_movements(samples.take(first), side), 0, 999, task, person, side))
        later.setdefault((person, side), {})[task] = samples.take(~first)
    examples = select(examples, 3, EXERCISE_S)
    rows = []
    for (person, side), halves in later.items():
        samples, spans = shuffled(halves, rng)
        personal = Recogniser([e for e in examples if (e.person, e.side) == (person, side)])
        others = Recogniser([], in_common_axes([e for e in examples if e.person != person]))
        for taught_on, recogniser in (("own first half", personal), ("other people", others)):
            for method in ("alignment", "templates"):
                tasks = recogniser.find(wrist_movements(samples, side), method).tasks
                rows += [(taught_on, method, task_in(tasks, start_s, end_s) == task) for task, start_s, end_s in spans]
    print(pd.DataFrame(rows, columns=["taught on", "method", "right"]).groupby(["taught on", "method"]).mean().round(3))


def wolf(folder):
    index = pd.read_csv(folder / "index.csv").set_index(["subject", "recording"])
    clips = []
    for session in open_study(folder).sessions():
        about = index.loc[session.subject.name, session.name]
        for side, movements in arms_of(session, ignore).items():
            example = cut_example(movements, 0, 999, about.activity, session.subject.name, side)
            clips.append((session.subject.name, about.condition, about.activity, movements, example))
    rows = []
    for person in sorted({clip[0] for clip in clips}):
        others = [
            example for performer, condition, *_, example in clips if performer != person and condition == "healthy"
        ]
        recogniser = Recogniser([], [example for example in others if example])
        for performer, condition, task, movements, _ in clips:
            if performer == person:
                rows += [
                    (condition, method, task_in(recogniser.find(movements, method).tasks) == task)
                    for method in ("alignment", "templates")
                ]
    print(
        pd.DataFrame(rows, columns=["condition", "method", "right"])
        .groupby(["condition", "method"])
        .right.agg(["mean", "size"])
        .round(3)
    )


if __name__ == "__main__":
    data = data_folder(__doc__)
    scorers = {SPAR: spar, WOLF: wolf}
    for name in require_any(data, scorers):
        began = time.process_time()
        scorers[name](data / name)
        print(f"{name}: {time.process_time() - began:.0f} s", flush=True)
