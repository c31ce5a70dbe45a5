"""Rebuild stridebeam/models/gait.json.gz, and with --folds the networks that each leave out a quarter of the people."""

import argparse
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from gait_clips import draw_clip
from gait_examples import ENSINK, FOLDS, SETS, SHARES, Source, fold_of, load_sources
from numba import njit
from sides import with_sides
from symbols_data import read_signal, recordings

from stridebeam.io.models import save_model
from stridebeam.methods.gait import network
from stridebeam.methods.gait.energy import energy_terms
from stridebeam.methods.gait.foot import foot_swings
from stridebeam.methods.gait.network import DILATIONS, HEIGHT, INPUTS, LENGTH, OUTPUTS, Network
from stridebeam.methods.gait.strides import find_strides
from stridebeam.methods.signal.resample import resample
from stridebeam.methods.validation.events import pair_events
from stridebeam.schemas.models import Model
from stridebeam.schemas.people import Subject
from stridebeam.schemas.placements import SIDES
from stridebeam.schemas.settings import Settings

ROOT = Path(__file__).resolve().parent.parent
WIDTH = {"leg": 40, "trunk": 32}
STEPS = {"leg": 8000, "trunk": 2400}
BATCH = 12
USES_OF_A_CLIP = 4
LEARNING_RATE = 0.01
LOSS_WEIGHTS = np.float32([*[0.25] * network.FRAME, 2.5, 0.3, 1.0])


class Clips(NamedTuple):
    inputs: np.ndarray
    targets: np.ndarray
    fold: np.ndarray


def fold_file(fold: int) -> Path:
    return ROOT / ".cache" / f"gait_without_fold{fold}.json.gz"


def draw_clips(part: str, sources: list[Source]) -> Clips:
    rng, count = np.random.default_rng(0), STEPS[part] * BATCH // USES_OF_A_CLIP
    by_kind = {kind: [s for s in sources if s.kind == kind.replace("modelled shank", "foot")] for kind in SHARES[part]}
    clips = []
    for kind in rng.choice(list(SHARES[part]), count, p=list(SHARES[part].values())):
        source = by_kind[kind][rng.integers(len(by_kind[kind]))] if by_kind[kind] else None
        fold = source.fold if source else rng.integers(FOLDS)
        clips.append((*draw_clip(source, kind == "modelled shank", part == "trunk", rng), fold))
    return Clips(*map(np.array, zip(*clips, strict=True)))


def untrained(width: int, rng: np.random.Generator) -> Network:
    shapes = [(3, INPUTS, width), *[(3, width, width)] * (len(DILATIONS) - 1), (width, OUTPUTS)]
    weights = [np.float32(rng.normal(0, 0.5 / np.sqrt(np.prod(shape[:-1])), shape)) for shape in shapes]
    return Network(weights, [np.zeros(shape[-1], np.float32) for shape in shapes])


def gradients(net: Network, inputs: np.ndarray, targets: np.ndarray) -> list[np.ndarray]:
    """Of the weights and then the biases: cross entropy for the log odds, and a robust loss for the two lengths."""
    *seen, out = net.layers(inputs)
    error = 0.5 + 0.5 * np.tanh(out / 2) - targets
    error[..., [LENGTH, HEIGHT]] = np.tanh((out - targets)[..., [LENGTH, HEIGHT]] / np.float32([0.08, 0.03]))
    error = np.nan_to_num(error).reshape(-1, OUTPUTS) * (LOSS_WEIGHTS / error[..., 0].size)
    rows = [layer.reshape(len(error), -1) for layer in seen]
    weights, biases = [rows[-1].T @ error], [error.sum(axis=0)]
    state = (error @ net.weights[-1].T) * (rows[-1] > 0)
    ones = np.ones(len(state), np.float32)
    for layer in reversed(range(len(DILATIONS))):
        step, before = DILATIONS[layer] * inputs.shape[1], rows[layer]
        weights.append(np.array([before[:-step].T @ state[step:], before.T @ state, before[step:].T @ state[:-step]]))
        biases.append(ones @ state)
        if layer:
            back = state @ np.ascontiguousarray(net.weights[layer].transpose(0, 2, 1))
            _pass_back(state.ravel(), back.reshape(3, -1), before.ravel(), step * state.shape[1])
    return [*weights[::-1], *biases[::-1]]


@njit
def _pass_back(state: np.ndarray, back: np.ndarray, seen: np.ndarray, shift: int) -> None:
    own = back[1]
    for part, tap in ((own[:-shift], back[0][shift:]), (own[shift:], back[2][:-shift])):
        for i in range(len(part)):
            part[i] += tap[i]
    for i in range(len(state)):
        state[i] += own[i] * np.float32(seen[i] > 0)


def orthogonalised(gradient: np.ndarray) -> np.ndarray:
    """The Muon update (Jordan et al. 2024): the gradient with its singular values brought near 1."""
    x = gradient.reshape(-1, gradient.shape[-1])
    x = x / (np.linalg.norm(x) + 1e-12)
    for _ in range(5):
        square = x.T @ x
        x = 3.4445 * x + x @ (2.0315 * square @ square - 4.775 * square)
    return x.reshape(gradient.shape)


def fit(part: str, clips: Clips, without_fold: int | None = None) -> Network:
    rng, steps, usable = np.random.default_rng(0), STEPS[part], np.flatnonzero(clips.fold != without_fold)
    net = untrained(WIDTH[part], rng)
    parameters = [*net.weights, *net.biases]
    means, squares = ([np.zeros_like(p) for p in parameters] for _ in range(2))
    for step in range(1, steps + 1):
        batch = rng.choice(usable, BATCH)
        x, y = (np.ascontiguousarray(each[batch].transpose(1, 0, 2), np.float32) for each in clips[:2])
        rate = LEARNING_RATE * min(step / 50, 1, 1.4 * (1.01 - step / steps))
        for values, gradient, mean, square in zip(parameters, gradients(net, x, y), means, squares, strict=True):
            mean += 0.08 * (gradient - mean)
            if values.ndim == 3:
                values -= rate * (orthogonalised(0.92 * mean + 0.08 * gradient) + 0.03 * values)
            else:
                square += 0.01 * (gradient * gradient - square)
                values -= 0.2 * rate * mean / (np.sqrt(square / (1 - 0.99**step)) + 1e-9)
    return net


def build(clips: dict[str, Clips], without_fold: int | None = None) -> Model:
    return Model("gait", {part: fit(part, own, without_fold).to_json() for part, own in clips.items()}, SETS)


def with_energy_law(model: Model, data: Path, without_fold: int | None = None) -> Model:
    """Fitted to the lengths that the feet give, on the strides that the model finds."""
    terms, lengths_m = [], []
    for person, _, files in recordings(data / ENSINK):
        for side in SIDES if fold_of(data / ENSINK, person) != without_fold else ():
            signal = resample(replace(read_signal(files[f"{side}_shank"]), gyr=None), network.RATE_HZ)
            found = find_strides(signal, f"{side}_shank", Settings(), Subject(person), {"gait": model})
            found, foot = (
                found.take(np.isfinite(found.heel_strike_s)),
                foot_swings(read_signal(files[f"{side}_foot"]))[0],
            )
            own, true = pair_events(found.next_heel_strike_s, foot.heel_strike_s, 0.2)
            terms.append(energy_terms(signal, found)[0][own])
            lengths_m.append(foot.length_m[true])
    law = np.linalg.lstsq(np.concatenate(terms), np.log(np.concatenate(lengths_m)))[0]
    return replace(model, payload={**model.payload, "energy": law.round(4).tolist()})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=Path("../shared/data"), help="the public recordings")
    parser.add_argument("--folds", action="store_true", help="also write the networks that gait_accuracy.py scores")
    arguments = parser.parse_args()
    sources = load_sources(arguments.data)
    clips = {part: draw_clips(part, sources) for part in SHARES}
    model = with_sides(with_energy_law(build(clips), arguments.data), arguments.data)
    save_model(model, str(ROOT / "stridebeam/models/gait.json.gz"))
    for fold in range(FOLDS) if arguments.folds else ():
        save_model(with_energy_law(build(clips, fold), arguments.data, fold), str(fold_file(fold)))


if __name__ == "__main__":
    main()
