"""Our filters beside SciPy's, on the half minute of three axes that they are usually given."""

import timeit

import numpy as np
from scipy import ndimage, signal

from stridebeam.methods.signal.filters import lowpass, moving_mean

ACC = np.random.default_rng(0).normal(size=(1200, 3)).astype(np.float32)
PAIRS = {
    # The true rate differs from signal to signal, so the filter has to be designed each time.
    "Low-pass filter": (
        lambda: lowpass(ACC, 40, 3),
        lambda: signal.sosfiltfilt(signal.butter(2, 3, fs=40, output="sos"), ACC, axis=0),
    ),
    "Moving mean": (lambda: moving_mean(ACC, 41), lambda: ndimage.uniform_filter1d(ACC, 41, axis=0, output=float)),
}

if __name__ == "__main__":
    for name, functions in PAIRS.items():
        ours_s, scipys_s = (min(timeit.repeat(function, number=200, repeat=5)) for function in functions)
        print(f"{name}: SciPy takes {scipys_s / ours_s:.1f} times as long")
