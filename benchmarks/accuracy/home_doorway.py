"""Doorway identification on simulated days that the model has not seen.

The share of their own crossings that residents give up is chosen on some homes, and reported on others.
"""

import argparse

import numpy as np
import pandas as pd

from stridebeam.systems.home.methods.crossings import find_crossings
from stridebeam.systems.home.methods.residents import enrol
from stridebeam.systems.home.schemas import HomeSettings
from stridebeam.systems.home.simulated_doorway import (
    BEAM_SPACING_M,
    NOISE_DB,
    RESIDENTS,
    back_and_forth,
    record_doorway,
    visitor,
)


def name_of(person):
    """A visitor within 10 cm and 15 kg of a resident is their double."""
    alike = any(abs(person.height_m - r.height_m) < 0.1 and abs(person.mass_kg - r.mass_kg) < 15 for r in RESIDENTS)
    return "double" if person.name == "visitor" and alike else person.name


def day(people, each, rng, noise_db):
    passages = back_and_forth(people, each, rng)
    samples = record_doorway(passages, 0, 10 * len(passages), rng, noise_db)
    return [(c, name_of(passages[int(c.time_s // 10)].person)) for c in find_crossings([samples], BEAM_SPACING_M)]


def verdicts(homes, shares, noise_db, rng):
    """Each home enrols on five days, and is tested on eight more."""
    for _ in range(homes):
        known = [
            (crossing, who, day_number)
            for day_number in range(5)
            for crossing, who in day(RESIDENTS, 28, rng, noise_db)
            if crossing.features
        ]
        crossings, names, days = zip(*known, strict=True)
        later = [day([*RESIDENTS * 10, *(visitor(rng) for _ in range(40))], 1, rng, noise_db) for _ in range(8)]
        for share in shares:
            settings = HomeSettings(door_reject_share=share)
            household = enrol(crossings, names, np.array(days), settings)
            for crossing, who in (pair for one_day in later for pair in one_day):
                yield {"share": share, "who": who, **vars(household.identify(crossing, settings.door_min_confidence))}


def figures(rows):
    """In per cent. A visitor is unknown if their crossing is credited to nobody."""
    is_guest = rows.who.isin(["visitor", "double"])
    residents = rows[~is_guest]
    unknown = rows.resident == ""
    shares = {f"likeliest {who}": (crossings.likeliest == who).mean() for who, crossings in residents.groupby("who")}
    shares["credited rightly"] = (residents.resident == residents.who).mean()
    shares["wrongly"] = ((residents.resident != residents.who) & (residents.resident != "")).mean()
    shares["unknown: all visitors"] = unknown[is_guest].mean()
    shares["other build"] = unknown[rows.who == "visitor"].mean()
    shares["doubles"] = unknown[rows.who == "double"].mean()
    shares["other build, as `visitor`"] = (rows.status[rows.who == "visitor"] == "visitor").mean()
    return (100 * pd.Series(shares)).round()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--homes", type=int, default=4)
    count = parser.parse_args().homes
    default = HomeSettings().door_reject_share
    for title, seed, tried, noise in (
        ("Choosing", 1, (0.05, 0.2, 0.3, 0.4), NOISE_DB),
        ("Held out", 7, (0.05, default), NOISE_DB),
        ("Held out", 8, (default,), NOISE_DB / 2),
    ):
        table = pd.DataFrame(verdicts(count, tried, noise, np.random.default_rng(seed)))
        print(f"{title}, {noise:g} dB:\n{table.groupby('share').apply(figures).T.to_string()}", flush=True)
