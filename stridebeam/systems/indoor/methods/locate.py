"""Positions from moves, a plan and WiFi by a particle filter with no known start (Wang 2016, 5.3.1).

The thesis runs its backward pass from the point of convergence. Here it runs from the end, so that every position
gains from what came after it, and it checks the stretch before each time that the filter had to start again.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stridebeam.methods.signal import particles
from stridebeam.schemas.arrays import Array, Bools, Columns, Floats, Ints
from stridebeam.systems.indoor.methods.building import Building
from stridebeam.systems.indoor.methods.cloud import Cloud, ride, scatter, walk
from stridebeam.systems.indoor.methods.steps import StepNoise, Steps
from stridebeam.systems.indoor.schemas import IndoorSettings

# The log likelihood, at most 0, of one scan at places given as floor, x and y.
ScanFit = Callable[[Array, Array, Array], Floats]

SCAN_SPACING_M = 5.0  # scans closer together than this repeat each other's errors, and share one vote
SURE = 0.95  # the probability that a radius or a floor must have
SUMMARY_PARTICLES = 2000  # enough for a 95th centile
# A cloud is lost when its log evidence, less what is usual, adds up to LOST_AT.
USUAL_STEP = -1.0
USUAL_SCAN = -3.0
LOST_AT = -9.0
PROOF_M = 30.0  # a place counts once the walk has gone this far from it without getting lost
SNAPSHOT_EVERY = 25  # moves; the backward pass starts again from one of these
ONE_PLACE_M = 3.0  # a wider cloud may still hold rival places


class Estimate(NamedTuple):
    """Where the person was after one move: a row of Track. `particles` is the size of the cloud."""

    x_m: float
    y_m: float
    z_m: float
    floor: int
    radius_m: float
    floor_probability: float
    room: int
    room_probability: float
    particles: int


@dataclass(frozen=True, eq=False)
class Track(Columns):
    """Where the person was after each move.

    Attributes:
        radius_m: the distance from (x, y) that holds the true place 19 times in 20.
        room: the likeliest of the building's rooms.
        lost: True where no place fitted the walk, and just before. Such a position may be anywhere.
        confident: True where the place is within the settings' limit, on a sure floor, and not lost.
    """

    time_s: Floats
    x_m: Floats
    y_m: Floats
    z_m: Floats
    floor: Ints
    radius_m: Floats
    floor_probability: Floats
    room: Ints
    room_probability: Floats
    particles: Ints
    lost: Bools
    confident: Bools


def locate(
    building: Building, steps: Steps, noise: StepNoise, scans: dict[int, ScanFit], settings: IndoorSettings
) -> Track:
    """The position after each move.

    Args:
        building: the plan.
        steps: one or more moves.
        noise: how far their source can be trusted.
        scans: how well the WiFi scan made at a move fits each place, by the move's index.
        settings: the cloud's size and seed, and the limit for `confident`.
    """
    search = _Search(building, steps, noise, scans, settings)
    estimates, snapshots, restarts = search.forward()
    walked_m = np.cumsum(steps.length_m)
    lost = np.zeros(len(steps), bool)
    for begun, ended in zip([0, *restarts], [*restarts, None], strict=True):
        if ended is not None:
            lost[begun : ended + 1] |= walked_m[ended] - walked_m[begun : ended + 1] < PROOF_M
        elif begun and walked_m[-1] - walked_m[begun] < 2 * PROOF_M and not any(k >= begun for k in scans):
            lost[begun:] = True  # a short walk fits somewhere on any plan, and this plan has just failed once
    if settings.backward_pass:
        estimates = search.backward(estimates, snapshots, restarts)
    columns = dict(zip(Estimate._fields, map(np.array, zip(*estimates, strict=True)), strict=True))
    columns["radius_m"] = noise.uncertainty_m(columns["radius_m"])
    tight = (columns["radius_m"] <= located_within_m(noise, settings)) & (columns["floor_probability"] >= SURE)
    return Track(time_s=steps.time_s, lost=lost, confident=tight & ~lost, **columns)


def located_within_m(noise: StepNoise, settings: IndoorSettings) -> float:
    """The greatest uncertainty of a `located` position."""
    return settings.confident_within_m or noise.located_within_m


class _Search:
    """The forward and the backward pass of the filter over one walk. Moves are numbered `k`."""

    def __init__(
        self, building: Building, steps: Steps, noise: StepNoise, scans: dict[int, ScanFit], settings: IndoorSettings
    ) -> None:
        self.building = building
        self.steps = steps
        self.noise = noise
        self.scans = scans
        self.settings = settings
        self.rng = np.random.default_rng(settings.seed)
        order = sorted(scans)
        apart_m = np.diff(np.cumsum(steps.length_m)[order], prepend=0)
        self.votes = dict(zip(order, np.clip(apart_m / SCAN_SPACING_M, 0, 1), strict=True))

    def forward(self) -> tuple[list[Estimate], dict[int, Cloud], list[int]]:
        """The estimate after each move, some clouds to go back from, and the moves at which the search began again."""
        estimates = []
        snapshots = {}
        restarts = []
        cloud = self._begin(0)
        doubt: Floats = np.zeros(2)
        for k in range(len(self.steps)):
            moved, weights, evidence = self._advance(cloud, k, k, 1)
            doubt = self._doubt(doubt, evidence, k)
            if doubt.min() < LOST_AT:
                restarts.append(k)
                moved = self._begin(k)
                doubt = np.zeros(2)
                weights = np.full(len(moved), 1 / len(moved))
            estimates.append(self._summary(moved, weights))
            cloud = self._resample(moved, weights, estimates[-1])
            if k % SNAPSHOT_EVERY == 0:
                snapshots[k] = cloud.take(slice(None, None, max(1, len(cloud) // SUMMARY_PARTICLES)))
        snapshots[len(self.steps) - 1] = cloud
        return estimates, snapshots, restarts

    def backward(self, forward: list[Estimate], snapshots: dict[int, Cloud], restarts: list[int]) -> list[Estimate]:
        """Walk the last cloud back. Where it is lost, the forward estimates stand until the next snapshot."""
        estimates = list(forward)
        doubt: Floats = np.zeros(2)
        cloud: Cloud | None = None
        for k in range(len(self.steps) - 1, 0, -1):
            cloud = snapshots.get(k) if cloud is None else cloud
            if cloud is None:
                continue
            cloud, weights, evidence = self._advance(cloud, k, k - 1, -1)
            doubt = self._doubt(doubt, evidence, k)
            if doubt.min() < LOST_AT or k in restarts:
                cloud = None
                doubt = np.zeros(2)
                continue
            behind = self._summary(cloud, weights)
            estimates[k - 1] = self._combine(cloud, weights, forward[k - 1], behind)
            cloud = self._resample(cloud, weights, behind)
        return estimates

    def _combine(self, cloud: Cloud, weights: Floats, ahead: Estimate, behind: Estimate) -> Estimate:
        """The backward cloud weighed by the forward estimate, taken as wider than it is: they share evidence."""
        apart_m = np.hypot(cloud.x_m - ahead.x_m, cloud.y_m - ahead.y_m)
        floors = np.where(cloud.floor == ahead.floor, ahead.floor_probability, 1.01 - ahead.floor_probability)
        fit = weights * floors * np.exp(-0.5 * (apart_m / (0.6 * ahead.radius_m + 0.1)) ** 2)
        if fit.sum() > 1e-3:
            return self._summary(cloud, fit / fit.sum())
        # The two disagree, so the uncertainty has to cover both.
        gap_m = math.hypot(behind.x_m - ahead.x_m, behind.y_m - ahead.y_m)
        return behind._replace(
            radius_m=max(behind.radius_m, gap_m + ahead.radius_m),
            floor_probability=behind.floor_probability / (1 + (behind.floor != ahead.floor)),
            room_probability=behind.room_probability / (1 + (behind.room != ahead.room)),
        )

    def _begin(self, k: int) -> Cloud:
        """A cloud over the whole building, denser where the first scan within a few metres of move `k` fits."""
        building = self.building
        prior: Floats = np.ones(len(building.free_cells))
        near = k + np.flatnonzero(np.cumsum(self.steps.length_m[k : k + 50]) < 2 * SCAN_SPACING_M)
        if fit := next((self.scans[index] for index in near.tolist() if index in self.scans), None):
            floor, row, column = np.unravel_index(building.free_cells, building.room_grid.shape)
            prior = particles.normalise(fit(floor, *building.centre(row, column)))[0]
        norths = self.steps.north_rad[k:]
        north_rad = float(next(iter(norths[np.isfinite(norths)]), math.nan))
        # About 300 particles for each square metre in question, and a quarter of that with a compass.
        area_m2 = building.cell_m**2 * particles.effective_size(prior / prior.sum())
        wanted = 300 * area_m2 / (1 if building.north_deg is None or math.isnan(north_rad) else 4)
        count = min(self.settings.max_particles, max(10 * self.settings.min_particles, round(wanted)))
        return scatter(building, prior, north_rad, self.noise, count, self.rng)

    def _advance(self, cloud: Cloud, k: int, scan: int, sign: int) -> tuple[Cloud, Floats, Floats]:
        """Make move `k`, or undo it. Gives the cloud, its weights, and the log evidence of the move and of the scan."""
        steps = self.steps
        log_weights: Floats = np.zeros(len(cloud))
        if steps.lift[k]:
            cloud, log_weights = ride(cloud, self.building, sign * float(steps.rise_m[k]), self.rng)
        elif steps.length_m[k] or steps.rise_m[k]:
            move_m = complex(sign * steps.length_m[k] * np.exp(1j * steps.heading_rad[k]))
            cloud, log_weights = walk(cloud, self.building, move_m, sign * float(steps.rise_m[k]), self.noise, self.rng)
        weights, total = particles.normalise(log_weights)
        evidence = np.array([total - math.log(len(cloud)), np.nan])
        if scan in self.scans and total > -math.inf:
            fit = self.scans[scan](cloud.floor, cloud.x_m, cloud.y_m)
            evidence[1] = particles.normalise(log_weights + fit)[1] - total
            weights = particles.normalise(log_weights + self.votes[scan] * fit)[0]
        return cloud, weights, evidence

    def _doubt(self, doubt: Floats, evidence: Floats, k: int) -> Floats:
        """Page's cumulative sums, for moves and for scans. Waiting says nothing in the plan's favour."""
        usual = np.array([USUAL_STEP * (self.steps.length_m[k] > 0), USUAL_SCAN])
        return np.asarray(np.minimum(0, doubt + np.nan_to_num(evidence - usual, neginf=-np.inf)))

    def _resample(self, cloud: Cloud, weights: Floats, estimate: Estimate) -> Cloud:
        if weights.min() == weights.max():
            return cloud
        # While rival places remain, a small cloud would drop one of them by chance and then be sure of the other.
        rivals = estimate.radius_m > ONE_PLACE_M or estimate.floor_probability < SURE
        most = self.settings.max_particles
        least = min(most, self.settings.min_particles * (5 if rivals else 1))
        return cloud.take(particles.kld_resample(weights, cloud.bins(), self.rng, least, most, error=0.02))

    def _summary(self, cloud: Cloud, weights: Floats) -> Estimate:
        """The particle with the least mean distance to the others: unlike their mean, it is never in a wall."""
        count = len(cloud)
        few = cloud.take(particles.systematic_resample(weights, self.rng, SUMMARY_PARTICLES))
        floors = np.bincount(few.floor) / len(few)
        here = few.take(few.floor == floors.argmax())
        places = here.x_m + 1j * here.y_m
        middle = places.mean()
        for _ in range(8):  # Weiszfeld's iteration for the geometric median
            pull = 1 / np.maximum(np.abs(places - middle), 0.1)
            middle = pull @ places / pull.sum()
        place = places[np.abs(places - middle).argmin()]
        radius_m = np.quantile(np.abs(few.x_m + 1j * few.y_m - place), SURE)
        rooms = self.building.room_at(here.floor, here.x_m, here.y_m)
        votes = np.bincount(rooms)
        where = float(place.real), float(place.imag), float(np.median(here.z_m)), int(floors.argmax())
        return Estimate(*where, float(radius_m), floors.max(), int(votes.argmax()), votes.max() / len(few), count)
