"""A cloud of guesses at where a person is, and how one move carries and weighs it (Wang 2016, 5.3.1.2–3)."""

import math
from dataclasses import dataclass, fields, replace

import numpy as np
from numba import njit

from stridebeam.methods.signal.particles import systematic_resample
from stridebeam.schemas.arrays import Array, Columns, Floats, Ints
from stridebeam.systems.indoor.methods.building import LIFT, STAIRS, Building, line_is_clear
from stridebeam.systems.indoor.methods.steps import StepNoise

COMPASS_SD_RAD = math.radians(13)  # a phone's compass indoors, over one walk
COMPASS_FAILS = 0.05  # the share of guesses that ignore it
RISE_SD_M = 0.1  # of a level stride's measured rise
LANDING_SD_M = 0.6  # of the height reached by stairs or lift, against the plan's
ODD_RISE = 0.03  # the chance of a rise that the plan lacks, such as a treadmill
FLOOR_CHANGE = 0.03  # on stairs, for each step of a sensor that cannot tell height


@dataclass(frozen=True, eq=False)
class Cloud(Columns):
    """Particles. `turn_rad` takes a step's heading to the plan's frame, and `scale` corrects its length."""

    x_m: Floats
    y_m: Floats
    z_m: Floats
    floor: Ints
    turn_rad: Floats
    scale: Floats

    def bins(self) -> Ints:
        """Each particle's cell of the state space, for KLD resampling: a square metre and 20° of heading."""
        heading = (self.turn_rad % (2 * np.pi) * (9 / np.pi)).astype(np.int64)
        x, y = ((values - values.min()).astype(np.int64) for values in (self.x_m, self.y_m))
        return np.asarray(((self.floor * (x.max() + 1) + x) * (y.max() + 1) + y) * 19 + heading)


def scatter(
    building: Building, prior: Floats, north_rad: float, noise: StepNoise, count: int, rng: np.random.Generator
) -> Cloud:
    """Particles over the building's free cells in proportion to `prior`, facing every way the compass allows.

    Args:
        building: the plan.
        prior: a weight for each of `building.free_cells`.
        north_rad: the heading that points north in the sensor's frame; NaN without a compass.
        noise: gives the spread of the particles' step lengths.
        count: the number of particles.
        rng: the source of the draws.
    """
    cells = building.free_cells[systematic_resample(prior, rng, count)]
    floor, row, column = np.unravel_index(cells, building.room_grid.shape)
    x_m, y_m = building.centre(*(index + rng.uniform(-0.49, 0.49, count) for index in (row, column)))
    turn_rad = rng.uniform(0, 2 * np.pi, count)
    if building.north_deg is not None and not math.isnan(north_rad):
        guided = rng.normal(math.radians(90 - building.north_deg) - north_rad, COMPASS_SD_RAD, count)
        turn_rad = np.where(rng.random(count) < COMPASS_FAILS, turn_rad, guided)
    return Cloud(x_m, y_m, building.elevation_m[floor], floor, turn_rad, rng.lognormal(0, noise.scale, count))


def walk(
    cloud: Cloud, building: Building, move_m: complex, rise_m: float, noise: StepNoise, rng: np.random.Generator
) -> tuple[Cloud, Floats]:
    """Move every particle by one step.

    The thesis drops a particle that meets a wall. With steps as loose as a phone's, that empties narrow corridors in
    favour of halls, although a person simply steers clear of the walls. So such a particle draws its step again, and
    if it still meets the wall it stays where it was, at a cost.

    Args:
        move_m: the step as x + iy, in the sensor's own frame.
        rise_m: its change of height; NaN if the sensor cannot tell.

    Returns:
        The moved cloud, and each particle's log likelihood.
    """
    moved, log_likelihood = _draw_step(cloud, building, move_m, rise_m, noise, rng)
    for _ in range(noise.wall_retries):
        blocked = np.flatnonzero(np.isinf(log_likelihood))
        again, log_likelihood[blocked] = _draw_step(cloud.take(blocked), building, move_m, rise_m, noise, rng)
        for column in fields(Cloud):
            getattr(moved, column.name)[blocked] = getattr(again, column.name)
    if math.isfinite(noise.wall_cost):
        blocked = np.flatnonzero(np.isinf(log_likelihood))
        moved.x_m[blocked] = cloud.x_m[blocked]
        moved.y_m[blocked] = cloud.y_m[blocked]
        log_likelihood[blocked] = -noise.wall_cost
    return moved, log_likelihood


def _draw_step(
    cloud: Cloud, building: Building, move_m: complex, rise_m: float, noise: StepNoise, rng: np.random.Generator
) -> tuple[Cloud, Floats]:
    """The cloud after a noisy step, and each particle's log likelihood: -inf through a wall."""
    root_m = math.sqrt(max(abs(move_m), 0.1))
    random = rng.standard_normal((4, len(cloud)), np.float32)
    turn_rad = cloud.turn_rad + noise.drift_rad * root_m * random[0]
    scale = cloud.scale * (1 + 0.05 * noise.scale * root_m * random[1])
    moves = move_m * scale * np.exp(1j * turn_rad)
    x_m = cloud.x_m + moves.real + noise.position_m * root_m * random[2]
    y_m = cloud.y_m + moves.imag + noise.position_m * root_m * random[3]
    grid = [
        (values - origin) / building.cell_m
        for pair in ((cloud.x_m, cloud.y_m), (x_m, y_m))
        for values, origin in zip(pair, building.origin_m, strict=True)
    ]
    floor = cloud.floor.copy()
    z_m = cloud.z_m.copy()
    chance = rng.random(len(cloud) if math.isnan(rise_m) else 0)
    log_likelihood = _cross(building.ground, building.elevation_m, np.array(grid), floor, z_m, rise_m, chance)
    return Cloud(x_m, y_m, z_m, floor, turn_rad, scale), log_likelihood


def ride(cloud: Cloud, building: Building, rise_m: float, rng: np.random.Generator) -> tuple[Cloud, Floats]:
    """The cloud after a lift ride: each particle in a lift takes one of its stops, by how well that fits the rise.

    Returns:
        The moved cloud, and each particle's log likelihood, which is -inf outside a lift.
    """
    row, column = building.cell(cloud.x_m, cloud.y_m)
    stops = (building.ground[:, row, column] == LIFT).T
    in_lift = stops[np.arange(len(cloud)), cloud.floor]
    miss_m = building.elevation_m - (cloud.z_m + rise_m)[:, None]
    fit = np.cumsum(stops * np.exp(-0.5 * (miss_m / (LANDING_SD_M + 0.05 * abs(rise_m))) ** 2), axis=1)
    chosen = (fit > rng.random((len(cloud), 1)) * fit[:, -1:]).argmax(axis=1)
    possible = in_lift & (fit[:, -1] > 0)
    floor = np.where(possible, chosen, cloud.floor)
    log_likelihood = np.log(fit[:, -1], out=np.full(len(cloud), -np.inf), where=possible)
    return replace(cloud, floor=floor, z_m=building.elevation_m[floor]), log_likelihood


@njit(cache=True, nogil=True)
def _cross(ground: Array, heights: Array, ends: Array, floor: Array, z: Array, rise: float, chance: Array) -> Floats:
    """Check each particle's line (`ends`: x0, y0, x1, y1 in cells) against the plan; update `floor` and `z`."""
    log_likelihood = np.full(len(floor), -np.inf)
    level_fit = math.log(ODD_RISE + (1 - ODD_RISE) * math.exp(-0.5 * (rise / RISE_SD_M) ** 2))
    for i in range(len(floor)):
        x0 = ends[0, i]
        y0 = ends[1, i]
        x1 = ends[2, i]
        y1 = ends[3, i]
        here = floor[i]
        if not line_is_clear(ground[here], x0, y0, x1, y1):
            continue
        row = int(y1)
        column = int(x1)
        on_stairs = ground[here, row, column] == STAIRS
        log_likelihood[i] = 0.0
        if math.isnan(rise):
            other = here + (1 if chance[i] < FLOOR_CHANGE else -1 if chance[i] > 1 - FLOOR_CHANGE else 0)
            if on_stairs and 0 <= other < len(heights) and ground[other, row, column] == STAIRS:
                floor[i] = other
                z[i] = heights[other]
        elif on_stairs:
            z[i] += rise
            other = here + (1 if z[i] > heights[here] else -1)
            if 0 <= other < len(heights) and ground[other, row, column] == STAIRS:
                if abs(z[i] - heights[other]) < abs(z[i] - heights[here]):
                    floor[i] = other
            elif abs(z[i] - heights[here]) > 2 * LANDING_SD_M:  # climbing where no flight leads
                log_likelihood[i] = math.log(ODD_RISE)
        else:
            if ground[here, int(y0), int(x0)] == STAIRS:
                log_likelihood[i] = -0.5 * ((z[i] + rise - heights[here]) / LANDING_SD_M) ** 2
            else:
                log_likelihood[i] = level_fit
            z[i] = heights[here]
    return log_likelihood
