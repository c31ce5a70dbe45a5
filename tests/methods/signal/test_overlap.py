import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from stridebeam.methods.signal.overlap import merge_pieces
from stridebeam.schemas.samples import Samples

STEP_US = 100_000


@given(st.lists(st.tuples(st.integers(0, 60), st.integers(1, 12)), min_size=1, max_size=8))
def test_each_moment_comes_from_the_first_piece_that_has_it(spans):
    pieces = [
        Samples(np.arange(first, first + length) * STEP_US, ("acc_x",), np.full((length, 1), number, np.float32))
        for number, (first, length) in enumerate(spans)
    ]
    owners = {}
    for number, piece in enumerate(pieces):
        owners = dict.fromkeys(piece.time_us.tolist(), number) | owners

    merged, overlaps = merge_pieces(pieces)
    assert list(zip(merged.time_us, merged.values[:, 0], strict=True)) == sorted(owners.items())
    lost = [[time for time in piece.time_us if owners[time] != number] for number, piece in enumerate(pieces)]
    assert overlaps == [(number, times[0], times[-1], False) for number, times in enumerate(lost) if times]
