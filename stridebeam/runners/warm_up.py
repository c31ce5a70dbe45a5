"""The first run after an installation compiles the kernels. A second core takes those that are needed last."""

from pathlib import Path

import numpy as np

from stridebeam.methods.activity import timeline
from stridebeam.methods.activity.scores import activity_classes, score_activities
from stridebeam.methods.gait.quality import stride_entropy
from stridebeam.methods.sensors.epochs import summarise_epochs
from stridebeam.methods.signal.motion import block_spread
from stridebeam.runners.processes import cores, start_beside
from stridebeam.schemas.results import SHAPE_POINTS, Strides
from stridebeam.schemas.samples import ACC, GRAVITY, Samples, Signal
from stridebeam.schemas.windows import WINDOW_S
from stridebeam.study.cohort import Cohort

_PLACEMENT = "left_ankle"


def load_compiler() -> None:
    """Load numba before any worker is forked. If the kernels are not on the disk yet, start to compile them."""
    compiled = Path(timeline.likeliest_path.stats.cache_path).glob("timeline.likeliest_path-*.nbi")
    if cores() > 1 and not any(compiled):
        start_beside(compile_late_kernels)
    block_spread(np.zeros((2, 3), np.float32), 2)


def compile_late_kernels() -> None:
    """Pass ten seconds of noise through the stages that follow the search for strides."""
    analysis = Cohort().analysis("")
    noise = np.random.default_rng(0).normal(GRAVITY / 2, 1, (400, 3)).astype(np.float32)
    signal = Signal(0.0, 40.0, noise)
    scores = score_activities(signal, _PLACEMENT, analysis.settings, analysis.models)
    summarise_epochs([signal], _PLACEMENT, Samples(np.arange(len(noise)), ACC, noise), 0, WINDOW_S)

    times_s = np.arange(1.0, 9.0)
    shapes = np.resize(noise, (len(times_s), SHAPE_POINTS, 2)).astype(np.float16)
    strides = Strides(times_s - 1, times_s - 0.4, times_s, times_s, times_s, times_s, shapes)
    classes = activity_classes(analysis.settings, analysis.models)
    timeline.label_epochs({_PLACEMENT: scores}, {_PLACEMENT: strides}, classes, analysis.settings)
    stride_entropy(shapes)
