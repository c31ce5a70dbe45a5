"""Recorded movement split into tilt and acceleration, so that it can be changed and still obey mechanics.

A slower walk is not a stretched signal: gravity keeps its size while acceleration falls with the square of the pace.
"""

from dataclasses import dataclass, replace

import numpy as np

from stridebeam.methods.gait.alignment import FORWARD, LEFT, UP
from stridebeam.methods.gait.shank import swing_events
from stridebeam.methods.signal.filters import highpass, lowpass, moving_mean
from stridebeam.methods.signal.orientation import conjugate, estimate_orientation, rotate, unit
from stridebeam.methods.signal.resample import values_at
from stridebeam.methods.signal.runs import runs
from stridebeam.schemas.samples import GRAVITY, Signal

RATE_HZ = 80.0
UNKNOWN = np.nan
THIGH_M = 0.42
KNEE_M = 0.42  # above the ankle


@dataclass(frozen=True, eq=False)
class Movement:
    """A body segment at RATE_HZ, with what is known of its gait.

    Attributes:
        turn: pitch and roll in rad, and the rate of heading in rad/s.
        acc: without gravity, in level axes that face as the segment does.
        labels: whether the leg swings (0 to 1), and the stride's length during a swing; NaN where unknown.
        height_m: of the sensor above the ankle.
        has_gyroscope: if not, `turn` is only the slow tilt, and the rest of the turning is part of `acc`.
    """

    turn: np.ndarray
    acc: np.ndarray
    labels: np.ndarray
    segment: str
    height_m: float = UNKNOWN
    has_gyroscope: bool = True

    def __len__(self) -> int:
        return len(self.acc)

    def at(self, positions: np.ndarray) -> "Movement":
        """The movement replayed through these sample positions, at whatever pace they imply."""
        pace = np.gradient(positions).astype(np.float32)
        turn = values_at(self.turn, positions)
        turn[:, 2] *= pace
        labels = self.labels[np.clip(np.round(positions).astype(int), 0, len(self) - 1)]
        return replace(self, turn=turn, acc=values_at(self.acc, positions) * pace[:, None] ** 2, labels=labels)


def split(signal: Signal, labels: np.ndarray, segment: str, height_m: float = UNKNOWN) -> Movement:
    """The movement behind a signal that is at RATE_HZ in the leg frame."""
    if signal.gyr is None:
        up = unit(lowpass(signal.acc, RATE_HZ, 0.3))
        rate = np.zeros_like(up)
    else:
        up = rotate(conjugate(estimate_orientation(signal)), np.array([0.0, 0.0, 1.0]))
        rate = np.radians(signal.gyr)
    pitch = np.unwrap(np.arctan2(-up[:, FORWARD], up[:, UP]))
    roll = np.arcsin(up[:, LEFT].clip(-0.95, 0.95))
    heading = ((rate * up).sum(axis=1) - rate[:, LEFT] * np.sin(roll)) / np.cos(roll) ** 2
    level = _about(FORWARD, roll, _about(LEFT, pitch, signal.acc)) - [0, 0, GRAVITY]
    turn = np.column_stack((pitch, roll, heading))
    return Movement(
        turn.astype(np.float32), level.astype(np.float32), labels, segment, height_m, signal.gyr is not None
    )


def sense(movement: Movement, offset_m: np.ndarray) -> Signal:
    """What a sensor reads that is fixed to the segment `offset_m` from the recorded one."""
    pitch, roll, heading = movement.turn.T
    acc = _about(LEFT, -pitch, _about(FORWARD, -roll, movement.acc + np.float32([0, 0, GRAVITY])))
    rate = np.column_stack((np.gradient(roll) * RATE_HZ, heading * np.sin(roll), heading * np.cos(roll)))
    rate = _about(LEFT, -pitch, rate)
    rate[:, LEFT] += np.gradient(pitch) * RATE_HZ
    if offset_m.any():
        # The sensor's own wobble on the skin is not the bone's, and must not be carried along the lever.
        bone = lowpass(rate, RATE_HZ, 7)
        acc += np.cross(np.gradient(bone, axis=0) * RATE_HZ, offset_m) + np.cross(bone, np.cross(bone, offset_m))
    return Signal(0.0, RATE_HZ, acc, np.degrees(rate))


def foot_lead_m(foot_speed_m_s: np.ndarray, stride_s: float) -> np.ndarray:
    """How far the foot is ahead of a body that follows it smoothly."""
    ripple = foot_speed_m_s - lowpass(foot_speed_m_s, RATE_HZ, 0.35 / stride_s)
    distance = np.cumsum(ripple) / RATE_HZ
    return distance - moving_mean(distance, round(2 * stride_s * RATE_HZ))


def ankle_above(foot: Movement, lead_m: np.ndarray, rng: np.random.Generator) -> Movement:
    """A likely shank for a recorded foot, at the ankle. The ankle's path is measured; the shank's tilt is modelled.

    The factors scatter around a regression of shank on foot in the people who wore both sensors.
    """
    flat = np.median(foot.turn[:, :2], axis=0)
    pitch, roll = lowpass(foot.turn[:, :2] - flat, RATE_HZ, rng.uniform(3, 6)).T
    behind = np.array([-rng.uniform(0.02, 0.09), 0, rng.uniform(0, 0.03)])
    path = _about(LEFT, lowpass(foot.turn[:, 0] - flat[0], RATE_HZ, 8), np.tile(behind, (len(foot), 1)))
    acc = foot.acc + _second_derivative(path)
    share = rng.uniform(0.25, 0.75)
    tilt = share * pitch - (1.55 * (1 - share) + rng.uniform(-0.15, 0.15)) * lead_m
    turn = np.column_stack((tilt, rng.uniform(0.1, 0.6) * roll, lowpass(foot.turn[:, 2], RATE_HZ, 5)))
    acc = lowpass(acc, RATE_HZ, rng.uniform(8, 25))
    # As on the recorded shanks, a swing is over when the forward turn is.
    labels = foot.labels.copy()
    firsts, lasts = runs(foot.labels[:, 0] > 0)
    ends = swing_events(np.degrees(np.gradient(tilt)) * RATE_HZ, 0.0, RATE_HZ).heel_strike_s * RATE_HZ
    for first, last in zip(firsts, lasts, strict=True):
        for end in ends[(ends > (first + last) / 2) & (ends < last)]:
            labels[round(end) : last] = 0, UNKNOWN
    return Movement(turn.astype(np.float32), acc.astype(np.float32), labels, "shank", 0.0)


def thigh_above(shank: Movement, knee_above_m: float) -> Movement:
    """A likely mid-thigh for a shank. The knee's path is measured; the hip is taken to travel at an even speed."""
    lever = _about(LEFT, lowpass(shank.turn[:, 0], RATE_HZ, 7), np.tile([0, 0, knee_above_m], (len(shank), 1)))
    knee_acc = shank.acc + _second_derivative(lever)
    lead = highpass(knee_acc[:, FORWARD], RATE_HZ, 0.2)
    for _ in range(2):
        lead = highpass(np.cumsum(lead) / RATE_HZ, RATE_HZ, 0.2)
    pitch = lowpass(-np.arcsin(np.clip(lead / THIGH_M, -0.9, 0.9)), RATE_HZ, 5)
    to_middle = _about(LEFT, pitch, np.tile([0, 0, THIGH_M / 2], (len(shank), 1)))
    # The knee and the thigh's muscles damp the impacts.
    acc = lowpass(knee_acc + _second_derivative(to_middle), RATE_HZ, 12)
    turn = np.column_stack((pitch, lowpass(shank.turn[:, 1:], RATE_HZ, 4) * [0.5, 0.7]))
    return Movement(turn.astype(np.float32), acc.astype(np.float32), shank.labels, "thigh")


def _second_derivative(path: np.ndarray) -> np.ndarray:
    return np.gradient(np.gradient(path, axis=0), axis=0) * RATE_HZ**2


def without_steps(samples: int, rng: np.random.Generator) -> Movement:
    """A made-up leg that pedals, taps, dangles, fidgets or rides in a vehicle."""

    def noise(cutoff_hz: float, columns: int = 3) -> np.ndarray:
        values = lowpass(rng.standard_normal((samples + 800, columns)), RATE_HZ, cutoff_hz)[400:-400]
        return values / values.std()

    def phase(low_hz: float, high_hz: float) -> np.ndarray:
        return 2 * np.pi * np.cumsum(rng.uniform(low_hz, high_hz) * (1 + 0.1 * noise(0.2, 1)[:, 0])) / RATE_HZ

    segment = rng.choice(["shank", "shank", "foot"])
    path = np.zeros((samples, 3))
    turn = noise(rng.uniform(0.3, 2)) * rng.uniform(0, 0.02)
    shaking = rng.uniform(0, 0.15)
    kind = rng.choice(["pedal", "tap", "dangle", "fidget", "ride"], p=[0.36, 0.25, 0.14, 0.15, 0.1])
    if kind == "pedal":
        crank = phase(0.4, 1.8)
        radius = rng.uniform(0.1, 0.18)
        crank += rng.uniform(0, 0.06) * np.sin(2 * crank + rng.uniform(0, 6.3))
        path[:, FORWARD] = radius * rng.uniform(0.6, 1) * np.sin(crank)
        path[:, UP] = radius * np.cos(crank)
        turn[:, 0] += rng.uniform(-1, 0.6) - rng.uniform(0.12, 0.42) * np.sin(crank + rng.uniform(-1.2, 0.5))
        turn[:, 1] += rng.uniform(0, 0.06) * np.sin(crank + rng.uniform(0, 6.3))
        shaking = rng.uniform(0, 1.5) ** 2 * np.exp(0.4 * noise(0.5, 1))
    elif kind == "tap":
        lift = np.maximum(np.sin(phase(0.7, 6)) + rng.uniform(-0.3, 1), 0) ** rng.uniform(1, 2)
        lift = lowpass(lift / lift.max() * (noise(0.15, 1)[:, 0] > -1), RATE_HZ, 12)
        path[:, UP] = rng.uniform(0, 0.2) ** 2 * lift
        turn[:, 0] += rng.uniform(-1, 1) * (0.4 if segment == "foot" else 0.08) * lift
    elif kind == "dangle":
        angle = rng.uniform(0.05, 0.5) * np.sin(phase(0.4, 1.4)) * (1 + 0.2 * noise(0.3, 1)[:, 0])
        turn[:, 0] += angle
        path[:, FORWARD], path[:, UP] = -rng.uniform(0.15, 0.45) * np.array([np.sin(angle), np.cos(angle)])
    elif kind == "fidget":
        active = lowpass(noise(0.2, 1) > rng.uniform(-1, 1), RATE_HZ, 1)
        turn += lowpass(noise(rng.uniform(0.2, 1)) * active, RATE_HZ, 3) * rng.uniform(0.03, 0.4)
        path += lowpass(noise(rng.uniform(0.3, 1.2)) * active, RATE_HZ, 3) * rng.uniform(0, 0.04)
    else:
        shaking = rng.uniform(0.1, 1) * np.exp(0.5 * noise(1, 1))
    acc = _second_derivative(path) + shaking * noise(rng.uniform(2, 20))
    labels = np.tile(np.float32([0, UNKNOWN]), (samples, 1))
    return Movement(turn.astype(np.float32), acc.astype(np.float32), labels, str(segment))


def _about(axis: int, angle: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    first = (axis + 1) % 3
    second = (axis + 2) % 3
    out = np.array(vectors, np.float32)
    cos = np.cos(angle)
    sin = np.sin(angle)
    out[:, first] = cos * vectors[:, first] - sin * vectors[:, second]
    out[:, second] = sin * vectors[:, first] + cos * vectors[:, second]
    return out
