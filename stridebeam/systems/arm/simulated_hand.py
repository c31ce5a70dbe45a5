"""Drawings of a hand that closes on an object, as an ear-worn camera would see it. Needs OpenCV."""

import os
from collections.abc import Collection, Iterator, Sequence

import cv2
import numpy as np

from stridebeam.schemas.arrays import Array

# From thumb to little finger: the direction in degrees, and the length that stays in view, in widths of the wrist.
_OPEN = ((-55, -14, -3, 8, 20), (1.0, 1.2, 1.3, 1.2, 1.0))
POSTURES = {
    "cylindrical": ((-50, -8, -2, 2, 6), (1.0, 0.55, 0.55, 0.5, 0.4)),
    "spherical": ((-65, -25, -5, 18, 42), (0.9, 0.85, 0.9, 0.85, 0.75)),
    "lumbrical": ((-15, -3, -1, 0, 2), (0.9, 1.0, 1.1, 1.0, 0.85)),
    "pinch": ((-5, -38, 0, 5, 10), (1.15, 0.85, 0.2, 0.15, 0.1)),
    "tripod": ((-5, -32, -30, 5, 10), (1.15, 0.85, 1.05, 0.2, 0.1)),
    "lateral_tripod": ((-8, -20, -15, 0, 5), (1.3, 0.45, 0.4, 0.2, 0.1)),
}
_KNUCKLES = np.array([0.55 - 0.55j, 1.3 - 0.45j, 1.38 - 0.15j, 1.33 + 0.15j, 1.2 + 0.45j])
# Blue, green, red; from light to dark.
SKINS = ((190, 210, 245), (150, 185, 230), (115, 155, 205), (85, 120, 170), (60, 85, 130), (45, 60, 90))
# A warm or cold lamp; patches of shade; a rounded, uneven hand; and a table of about the colour of skin.
HARDSHIPS = ("tint", "shadow", "relief", "wood")
RATE_HZ = 15
_SIZE = (240, 180)


def film(
    grasp: str,
    rng: np.random.Generator,
    skin: Sequence[int] = SKINS[1],
    light: float = 1.0,
    clutter: int = 6,
    hardships: Collection[str] = (),
) -> Iterator[Array]:
    """The frames of one grasp; the last ten show the table alone. The object says nothing about the grasp.

    Args:
        skin: blue, green and red.
        light: the exposure, where 1 is right.
        clutter: how many coloured things lie on the table.
        hardships: any of HARDSHIPS.
    """
    table = np.full((*_SIZE[::-1], 3), rng.uniform(90, 170) + rng.uniform(0, 25, 3) * (1, 0.6, 0), np.uint8)
    if "wood" in hardships:
        grain = 1 + 0.08 * _blotches(rng, (6, 60))
        table = (grain * rng.uniform(110, 210) * (rng.uniform(0.45, 0.7), rng.uniform(0.7, 0.85), 1)).clip(0, 255)
        table = table.astype(np.uint8)
    for _ in range(clutter):
        corner = rng.integers(0, _SIZE)
        opposite = corner + rng.integers(8, 45, 2)
        cv2.rectangle(table, corner.tolist(), opposite.tolist(), rng.integers(0, 256, 3).tolist(), -1)
    lamp = light * rng.uniform(0.95, 1.05, 3) * (1 + rng.uniform(-0.2, 0.2) * np.linspace(-1, 1, _SIZE[0]))[:, None]
    if "tint" in hardships:
        lamp = lamp * np.exp(rng.choice([-1, 1]) * rng.uniform(0.15, 0.3) * np.array([-1, 0, 0.6]))
    if "shadow" in hardships:  # lit by the sky alone, and so bluer
        lamp = lamp * (1 - (0.4, 0.48, 0.52) / (1 + np.exp(6 * _blotches(rng, (5, 4)))))
    closed = np.array(POSTURES[grasp]) + rng.normal(0, 1, (2, 5)) * [[4], [0.06]]
    axis = rng.uniform(22, 30) * np.exp(1j * rng.normal(-1.8, 0.3))
    size = rng.normal(1, 0.04)
    colour = rng.integers(0, 256, 3)
    goal = complex(rng.uniform(105, 145), rng.uniform(115, 135))
    for progress in [*np.linspace(0, 1.4, rng.integers(18, 30)), *[np.nan] * 10]:
        picture = table.copy()
        if progress >= 0:
            cv2.circle(picture, _pixel(goal + 2.2 * axis), round(0.5 * abs(axis)), colour.tolist(), -1)
            shut = min(progress, 1) ** 2 * (3 - 2 * min(progress, 1))
            wrist = goal - (1 - shut) * axis
            _draw_hand(picture, wrist, axis, size, _OPEN + shut * (closed - _OPEN), skin)
            if "relief" in hardships:
                picture = _in_relief(picture, (picture == skin).all(axis=2), wrist, axis, rng)
        yield (picture * lamp + 3 * rng.standard_normal(picture.shape, np.float32)).clip(0, 255).astype(np.uint8)


def _blotches(rng: np.random.Generator, count: tuple[int, int]) -> Array:
    """Rows × columns × 1 of smooth noise of about unit size, with this many blotches across and down."""
    return np.asarray(cv2.resize(rng.standard_normal(count[::-1]), _SIZE, interpolation=cv2.INTER_CUBIC)[..., None])


def _in_relief(picture: Array, hand: Array, wrist: complex, axis: complex, rng: np.random.Generator) -> Array:
    """A rounded hand, lit from the left: it shines, has blotches and redder fingers, and casts a shadow."""
    height = np.sqrt(cv2.distanceTransform(hand.astype(np.uint8), cv2.DIST_L2, 3))
    facing = np.tanh(3 * np.gradient(cv2.GaussianBlur(height, (0, 0), 1.5), axis=1))[..., None]
    rows, columns = np.indices(hand.shape)
    along = ((columns + 1j * rows - wrist) / axis).real.clip(0, 2.5)[..., None]
    lit = picture * (0.9 + 0.3 * facing) * np.exp(along * (-0.05, -0.06, 0.01) + 0.04 * _blotches(rng, (40, 30)))
    lit += 45 * facing.clip(0) ** 4
    shadow = cv2.GaussianBlur(np.roll(hand, (4, 8), axis=(0, 1)).astype(float), (0, 0), 3)[..., None]
    return np.asarray(cv2.GaussianBlur(np.where(hand[..., None], lit, picture * (1 - 0.4 * shadow)), (0, 0), 0.7))


def _pixel(place: complex) -> tuple[int, int]:
    return round(place.real), round(place.imag)


def _draw_hand(picture: Array, wrist: complex, axis: complex, size: float, posture: Array, skin: Sequence[int]) -> None:
    def fill(corners: Sequence[complex], colour: Sequence[int]) -> None:
        cv2.fillPoly(picture, [np.array([_pixel(wrist + axis * corner) for corner in corners])], tuple(colour))

    fill([-5 - 0.65j, -0.5j, *(size * _KNUCKLES * (1, 1.05, 1, 1, 1.05)), 0.5 + 0.62j, 0.5j, -5 + 0.65j], skin)
    for knuckle, angle_deg, length in zip(_KNUCKLES, *posture, strict=True):
        ends = size * np.array([knuckle, knuckle + length * np.exp(1j * np.radians(angle_deg))])
        cv2.line(picture, *(_pixel(wrist + axis * end) for end in ends), tuple(skin), round(0.27 * abs(axis)))
    for far, colour in ((0, (180, 105, 250)), (-0.3, (140, 235, 150))):
        fill([far - 0.53j, far + 0.53j, far - 0.3 + 0.53j, far - 0.3 - 0.53j], colour)


def write_video(path: str, grasps: Sequence[str], rng: np.random.Generator) -> list[tuple[float, float, str]]:
    """A local Motion JPEG file of these grasps, and its labels."""
    os.makedirs(os.path.dirname(path), exist_ok=True)
    video = cv2.VideoWriter(path, cv2.VideoWriter.fourcc(*"MJPG"), RATE_HZ, _SIZE)
    labels = []
    count = 0
    for grasp in grasps:
        frames = list(film(grasp, rng))
        for frame in frames:
            video.write(frame)
        labels.append((count / RATE_HZ, (count + len(frames) - 5) / RATE_HZ, grasp))
        count += len(frames)
    video.release()
    return labels
