"""How many of the ten nearest strides or days the search index finds, and how much faster it is than DTW with all.

The strides are real, and then simulated for 10,000 people. In memory, a stride that is asked for is left out of those
searched; in the store it is among them.
"""

import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.accuracy.population_real import population_store
from benchmarks.speed.population_scale import cohort
from stridebeam.methods.population import index, shapes
from stridebeam.pipelines.population import refresh_digests
from stridebeam.pipelines.search import like_day, like_stride, walked_days
from stridebeam.runners.launch import Launcher
from stridebeam.schemas.tables.trial import STRIDE_SHAPES
from stridebeam.store.digests import Digests
from stridebeam.store.tables import Store
from training.public_sets import RECOVERY, RETEST, TRUONG, data_folder, present_sets

WANTED = 10
# From a query and whether to be exact, to what was found.
Find = Callable[[np.ndarray, bool], Sequence[object]]


def compare(label: str, find: Find, queries: Sequence[np.ndarray]) -> None:
    find(queries[0], False)
    seconds = {}
    matches = {}
    for exact in (False, True):
        began = time.process_time()
        matches[exact] = [set(find(query, exact)) for query in queries]
        seconds[exact] = (time.process_time() - began) / len(queries)
    recall = np.mean([len(quick & best) / WANTED for quick, best in zip(matches[False], matches[True], strict=True)])
    times = f"{1000 * seconds[False]:,.1f} ms against {1000 * seconds[True]:,.1f}"
    print(f"  {label}: recall of the best {WANTED} {recall:.3f}; {times}, {seconds[True] / seconds[False]:.1f} ×")


def strides_of(out: Path) -> np.ndarray:
    strides = shapes.from_bytes(b"".join(row["shapes"] for row in Store.open(out).rows(STRIDE_SHAPES)))
    return strides[shapes.whole(strides)]


def in_memory(strides: np.ndarray, count: int) -> None:
    """The queries are left out of what is searched."""
    asked = shapes.spread(len(strides), count)
    searched = np.delete(strides, asked, axis=0)
    letters = np.concatenate([index.encode(part) for part in np.array_split(searched, 50)])

    def find(query: np.ndarray, exact: bool) -> list[object]:
        if exact:
            distances = [index.exact_distances(query, part) for part in np.array_split(searched, 50)]
            return list(index.smallest(np.concatenate(distances), WANTED))
        rough = index.rough_distances(letters, index.letter_costs(query))
        chosen = index.smallest(rough, index.shortlist_size(WANTED, len(searched)))
        return list(chosen[index.smallest(index.exact_distances(query, searched[chosen]), WANTED)])

    compare(f"{len(searched):,} strides in memory", find, list(strides[asked]))


def from_the_store(out: Path, count: int) -> None:
    digests = Digests(Store.open(out))
    refresh_digests(digests, folders := digests.folders(), Launcher())
    days = list(walked_days(digests, folders))
    queries = [shapes.from_bytes(days[k]["typical"]) for k in shapes.spread(len(days), count)]

    def keys(search: Callable[..., list[dict]], query: np.ndarray, exact: bool) -> list[object]:
        return [(match["subject"], match["distance"]) for match in search(query, WANTED, exact)]

    compare(f"{len(days):,} days in memory", partial(keys, partial(like_day, days)), queries)
    compare("strides, files read", partial(keys, partial(like_stride, digests, folders)), [q[0] for q in queries[:3]])


def main() -> None:
    data = data_folder(__doc__)
    if sets := present_sets(data, (TRUONG, RECOVERY, RETEST)):
        print("Real")
        in_memory(np.concatenate([strides_of(population_store(data, name)) for name in sets]), 100)
    print("Simulated")
    in_memory(strides_of(cohort(10_000)), 5)
    from_the_store(cohort(10_000), 20)


if __name__ == "__main__":
    main()
