"""Analyse samples that are already in memory, with no study folder and no pipeline.

stridebeam demo --out demo --subjects 3 --days 2 --minutes 1
python examples/arrays.py demo/study/P001/2026-03-02.left_ankle.csv
"""

import sys

import pandas as pd

import stridebeam

RATE_HZ = 50  # The rate of the demo's sensors.


def main(recording_file: str) -> None:
    # Any array will do that has a row for each sample: x, y and z in m/s², with gravity.
    acceleration = pd.read_csv(recording_file)[["acc_x", "acc_y", "acc_z"]].to_numpy()

    tables = stridebeam.analyse(
        {"left_ankle": acceleration},
        rate_hz=RATE_HZ,
        subject=stridebeam.Subject("P001", height_m=1.75),
        settings=stridebeam.Settings(outcomes={"max_break_s": 3}),
    )

    walks = tables["bouts"][["start_s", "duration_s", "steps", "speed_m_s"]]
    walks.round(2).to_csv(sys.stdout, index=False)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(*sys.argv[1:])
