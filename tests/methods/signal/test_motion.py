import numpy as np

from stridebeam.methods.signal.motion import moving_stretches
from stridebeam.schemas.samples import Signal


def test_a_stretch_that_touches_the_wanted_time_is_kept_whole():
    acc = np.zeros((4000, 3), np.float32)
    for start_s in (10, 40, 70):
        acc[40 * start_s : 40 * (start_s + 10) : 2] = 1
    signal = Signal(1000.0, 40.0, acc)

    def stretches_s(*wanted_s):
        return (np.transpose(moving_stretches(signal, wanted_s=wanted_s)) / 40).tolist()

    assert stretches_s(0, 2000) == [[9, 21], [39, 51], [69, 81]]
    assert stretches_s(1020, 1045) == [[9, 21], [39, 51]]
    assert stretches_s(1022, 1038) == []
