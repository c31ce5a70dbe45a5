"""The leg frame, found from the movement itself.

The leg frame is right-handed: x forwards, y to the walker's left, z up (along the shank or thigh; for a foot or the
trunk, the mean vertical). Standing reads about (0, 0, +9.8) m/s², and a forward swing is a *negative* rate about y.
"""

import math

import numpy as np

from stridebeam.methods.kernels import fast_kernel
from stridebeam.methods.signal.filters import plain
from stridebeam.methods.signal.orientation import procrustes, unit
from stridebeam.schemas.arrays import Floats
from stridebeam.schemas.samples import Signal

FORWARD = 0
LEFT = 1
UP = 2
# The frame is worked out for each block, from the blocks within reach on each side: 4 s, a slow stride or more.
_BLOCK_S = 0.5
_REACH_BLOCKS = 8
# In walking, a shank turns at about this rate for each m/s² of its acceleration.
_DEG_S_LIKE_1_M_S2 = 20.0


def to_leg_frame(signal: Signal) -> Signal:
    """A stretch of walking in the leg frame, with one rotation for all of it."""
    return turned(signal, leg_rotation(signal))


def turned(signal: Signal, rotation: Floats) -> Signal:
    """The signal in other axes. `rotation` is 3 × 3, with a row for each new axis."""
    matrix = rotation.T.astype(np.float32)
    gyr = None if signal.gyr is None else signal.gyr @ matrix
    return Signal(signal.start_s, signal.rate_hz, signal.acc @ matrix, gyr)


def leg_rotation(signal: Signal) -> Floats:
    """The rotation from the sensor's axes to the leg frame.

    Xu (2013, 3.4.2) solves the Procrustes problem for standing alone, which leaves the turn about the leg open. Here
    the main direction of the acceleration across the leg is a second pair of points.
    """
    if len(signal) < 2:
        return np.eye(3)
    acc = signal.acc.astype(np.float64)
    up = unit(acc.mean(axis=0))
    across = acc - np.outer(acc @ up, up)
    forward = np.linalg.eigh(across.T @ across)[1][:, -1]
    # A leg is stopped more abruptly than it is set going.
    if np.sum((across @ forward) ** 3) > 0:
        forward = -forward
    return procrustes(np.array([forward, up]), np.eye(3)[[FORWARD, UP]])


class SlidingFrame:
    """A leg frame that follows the few seconds around each sample, so that a sensor may slip or be moved.

    Whether x points forwards or backwards (and y left or right) is left open, but it does not change abruptly.
    """

    def __init__(self, signal: Signal) -> None:
        self._block = max(1, round(_BLOCK_S * signal.rate_hz))
        self._skip = round(signal.start_s * signal.rate_hz) % self._block
        acc = plain(signal.acc)
        swing = acc if signal.gyr is None else plain(signal.gyr)
        blocks = (len(acc) + self._skip + self._block - 1) // self._block
        sums = np.zeros((blocks, 12))
        _block_sums(acc, swing, self._block, self._skip, 1.0 if signal.gyr is None else _DEG_S_LIKE_1_M_S2, sums)
        self._axes = np.empty((blocks, 3, 3))
        _block_axes(sums, signal.gyr is not None, np.empty(9), self._axes)

    def vectors(self, values: Floats) -> Floats:
        """One vector for each sample, from the sensor's axes into this frame."""
        framed = np.empty(values.shape, np.float32)
        _project(plain(values), self._axes, self._block, self._skip, framed)
        return framed


def to_sliding_frame(signal: Signal) -> Signal:
    """The signal in its SlidingFrame."""
    frame = SlidingFrame(signal)
    gyr = None if signal.gyr is None else frame.vectors(signal.gyr)
    return Signal(signal.start_s, signal.rate_hz, frame.vectors(signal.acc), gyr)


@fast_kernel
def _block_sums(acc: Floats, swing: Floats, block: int, skip: int, swing_unit: float, sums: Floats) -> None:
    """For each block, add up: the acceleration; the upper triangle of `swing` times itself; and `swing`.

    Each block's sums are weighted by its movement. `swing_unit` is the size of `swing` that goes with 1 m/s².
    """
    for k in range(len(sums)):
        first = max(0, k * block - skip)
        end = min(len(acc), (k + 1) * block - skip)
        for i in range(first, end):
            x, y, z = swing[i, 0], swing[i, 1], swing[i, 2]
            for axis in range(3):
                sums[k, axis] += acc[i, axis]
                sums[k, 3 + axis] += x * swing[i, axis]
                sums[k, 9 + axis] += swing[i, axis]
            sums[k, 6] += y * y
            sums[k, 7] += y * z
            sums[k, 8] += z * z
        mean_square = (sums[k, 3] + sums[k, 6] + sums[k, 8]) / (end - first)
        square_of_mean = (sums[k, 9] ** 2 + sums[k, 10] ** 2 + sums[k, 11] ** 2) / (end - first) ** 2
        movement = max(mean_square - square_of_mean, 0.0) / swing_unit**2
        # Moving blocks outweigh still ones: the posture before a walk must not tilt its first steps.
        weight = 0.1 + movement / (movement + 0.3)
        for column in range(sums.shape[1]):
            sums[k, column] *= weight


@fast_kernel
def _block_axes(sums: Floats, is_rate: bool, near: Floats, axes: Floats) -> None:
    """Fill `axes`, blocks × 3 × 3. The main axis of the swing across the leg is y if it is a rate of turn, else x.

    `near` is room for the first nine sums around one block.
    """
    px, py, pz = 0.0, 0.0, 0.0
    for k in range(len(sums)):
        for j in range(9):
            near[j] = 0
        for other in range(max(0, k - _REACH_BLOCKS + 1), min(len(sums), k + _REACH_BLOCKS)):
            for j in range(9):
                near[j] += (_REACH_BLOCKS - abs(other - k)) * sums[other, j]
        size = math.sqrt(near[0] ** 2 + near[1] ** 2 + near[2] ** 2)
        ux, uy, uz = (near[0] / size, near[1] / size, near[2] / size) if size > 1e-9 else (0.0, 0.0, 1.0)
        ax, ay, az = (0.0, uz, -uy) if abs(ux) < 0.7 else (-uz, 0.0, ux)
        size = math.sqrt(ax * ax + ay * ay + az * az)
        ax, ay, az = ax / size, ay / size, az / size
        bx, by, bz = uy * az - uz * ay, uz * ax - ux * az, ux * ay - uy * ax
        aa = _form(near, ax, ay, az, ax, ay, az)
        bb = _form(near, bx, by, bz, bx, by, bz)
        angle = 0.5 * math.atan2(2 * _form(near, ax, ay, az, bx, by, bz), aa - bb) + (math.pi / 2 if is_rate else 0)
        c = math.cos(angle)
        d = math.sin(angle)
        fx, fy, fz = c * ax + d * bx, c * ay + d * by, c * az + d * bz
        if fx * px + fy * py + fz * pz < 0:
            fx, fy, fz = -fx, -fy, -fz
        px, py, pz = fx, fy, fz
        axes[k, FORWARD, 0], axes[k, FORWARD, 1], axes[k, FORWARD, 2] = fx, fy, fz
        axes[k, LEFT, 0], axes[k, LEFT, 1], axes[k, LEFT, 2] = uy * fz - uz * fy, uz * fx - ux * fz, ux * fy - uy * fx
        axes[k, UP, 0], axes[k, UP, 1], axes[k, UP, 2] = ux, uy, uz


@fast_kernel
def _form(s: Floats, ax: float, ay: float, az: float, bx: float, by: float, bz: float) -> float:
    """aᵀ M b, for the symmetric M whose upper triangle is s[3:9]."""
    return float(
        ax * (s[3] * bx + s[4] * by + s[5] * bz)
        + ay * (s[4] * bx + s[6] * by + s[7] * bz)
        + az * (s[5] * bx + s[7] * by + s[8] * bz)
    )


@fast_kernel
def _project(values: Floats, axes: Floats, block: int, skip: int, framed: Floats) -> None:
    """Fill `framed`. The axes change evenly from the middle of one block to that of the next."""
    last = len(axes) - 1
    for i in range(len(values)):
        position = min(max((i + skip + 0.5) / block - 0.5, 0.0), float(last))
        before = np.uint64(int(position))
        after = np.uint64(min(int(position) + 1, last))
        share = position - int(position)
        x, y, z = values[i, 0], values[i, 1], values[i, 2]
        for axis in range(3):
            early = axes[before, axis, 0] * x + axes[before, axis, 1] * y + axes[before, axis, 2] * z
            late = axes[after, axis, 0] * x + axes[after, axis, 1] * y + axes[after, axis, 2] * z
            framed[i, axis] = early + share * (late - early)
