"""A foot's path on real walks, for each way of spreading a stride's velocity error.

The way is chosen on OpenShoe's loops. The x-io loops and PyShoe's walks, by other walkers, are held out.
"""

import numpy as np
import pandas as pd

from stridebeam.systems.track.methods.foot import IMPACT_AXES, track_foot
from training.public_sets import OPENSHOE, PYSHOE, XIO, data_folder, has_set, require_any
from training.reading import read_signals

WAYS = {"evenly": (), "height at the impacts": (2,), "all at the impacts": (0, 1, 2)}


def level_path(file, axes):
    """The times of a foot's rests, and their places as x + iy."""
    moves = track_foot(read_signals(file), axes)
    places_m = np.cumsum(moves.move_m[:, 0] + 1j * moves.move_m[:, 1])
    return np.append(moves.start_s[0], moves.end_s), np.append(0, places_m)


def loops(folder, axes):
    """Each loop's length, and the distance from its end to its start."""
    paths_m = [level_path(file, axes)[1] for file in sorted(folder.glob("*/*.right_foot.csv.gz"))]
    return " ".join(f"{abs(path_m[-1]):.2f}/{np.abs(np.diff(path_m)).sum():.1f}" for path_m in paths_m)


def against_vicon(file, axes):
    """The RMSE in metres, after turning the path about its start."""
    time_s, path_m = level_path(file, axes)
    vicon = pd.read_csv(str(file).replace("right_foot", "truth")).dropna()
    true_m = np.interp(time_s, vicon.time_s, vicon.x_m + 1j * vicon.y_m)
    true_m -= true_m[0]
    turned_m = path_m * np.exp(1j * np.angle(np.vdot(path_m, true_m)))
    return np.sqrt(np.mean(np.abs(turned_m - true_m) ** 2))


if __name__ == "__main__":
    data = data_folder(__doc__)
    require_any(data, (OPENSHOE, XIO, PYSHOE))
    walks = [file for file in sorted((data / PYSHOE).glob("*/*.right_foot.csv.gz")) if file.name < "trial24"]
    for way, axes in WAYS.items():
        print(way + " (in use)" * (axes == IMPACT_AXES))
        if has_set(data, OPENSHOE):
            print("  OpenShoe, 78 m, closure/length:", loops(data / OPENSHOE, axes))
        if has_set(data, XIO):
            print("  x-io, held out, about 60 and 25 m:", loops(data / XIO, axes))
        if has_set(data, PYSHOE):
            print(f"  PyShoe, held out, median RMSE: {np.median([against_vicon(file, axes) for file in walks]):.3f} m")
