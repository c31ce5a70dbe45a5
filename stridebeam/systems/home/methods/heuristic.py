"""Footfalls from the peaks of each beam's summed power (Schafermeyer 2017, appendix).

It follows no foot in motion. The thesis divides the array's length by the time for which anything is seen; the
body goes about a step further in that time, so speed comes from the footfalls here, as for the other methods.
"""

import numpy as np

from stridebeam.methods.signal.runs import runs
from stridebeam.systems.home.methods.footfalls import STILL_S
from stridebeam.systems.home.methods.scene import Footfalls, Scene


def footfalls_heuristic(scene: Scene) -> Footfalls:
    """A footfall at each peak of power. Feet are taken to alternate, and the stronger to be the near one."""
    from scipy.ndimage import median_filter, uniform_filter1d

    image = np.nan_to_num(scene.image)
    seen = median_filter(scene.seen, size=(2 * round(0.05 * scene.rate_hz) + 1, 1))
    dwell = np.zeros(image.shape)  # the power of each beam's longest stay; swings are too brief to count
    for beam in range(image.shape[1]):
        starts, ends = runs(seen[:, beam])
        if len(starts) and (ends - starts).max() >= STILL_S * scene.rate_hz:
            longest = np.argmax(ends - starts)
            stay = slice(starts[longest], ends[longest])
            dwell[stay, beam] = np.median(image[stay, beam])
    power = dwell.sum(axis=0)
    smooth = uniform_filter1d(power, 3, mode="constant") + 0.5 * power
    falls = []
    while power.any():
        peak = int(np.argmax(smooth * (power > 0)))
        foot = (np.abs(scene.beams_m - scene.beams_m[peak]) <= scene.half_width_m + scene.spacing_m) & (power > 0)
        frames = np.flatnonzero(dwell[:, peak])
        place = np.average(scene.beams_m[foot], weights=power[foot])
        falls.append((place, frames[0] / scene.rate_hz, (frames[-1] + 1) / scene.rate_hz, dwell[:, peak].max()))
        power[foot] = 0
    position_m, start_s, end_s, level = np.array(sorted(falls)).reshape(-1, 4).T
    near_first = len(level) < 2 or level[::2].mean() >= level[1::2].mean()
    feet = (np.arange(len(level)) + (not near_first)) % 2
    return Footfalls(feet, position_m, start_s, end_s, np.full(len(level), np.nan))
