"""The examples of arm tasks in a study's labelled recordings, for the subjects who have none of their own."""

from collections import Counter
from collections.abc import Sequence

from stridebeam.pipelines.train import Trained, labelled, source_names
from stridebeam.schemas.codes.analysis import NO_TRAINING_LABELS
from stridebeam.schemas.problems import Problem
from stridebeam.schemas.wording import counted
from stridebeam.study.folder import Study
from stridebeam.systems.arm.arms import EXERCISE_S, PLACEMENTS, arms_of, examples_of
from stridebeam.systems.arm.methods.examples import select, to_model
from stridebeam.systems.arm.methods.mounting import in_common_axes


def train(study: Study, subjects: Sequence[str]) -> Trained:
    problems: list[Problem] = []
    sessions = labelled(study, subjects, PLACEMENTS)
    taught = []
    for session in sessions:
        taught += examples_of(session, arms_of(session, problems.append), problems.append)
    if not taught:
        raise NO_TRAINING_LABELS.error("No label covers a movement of a wrist sensor or a skeleton.")
    examples = in_common_axes(select(taught, study.settings.arm.examples, EXERCISE_S))
    lines = [f"Learnt from {counted(len({example.person for example in examples}), 'subject')}."]
    counts = Counter(example.task for example in examples)
    lines += [f"  {task}: {counted(count, 'example')}" for task, count in sorted(counts.items())]
    model = to_model(examples, source_names(sessions))
    return Trained(model, tuple(lines), tuple(problems))
