"""Add an outcome of your own to the table `daily`, in a Beam pipeline.

stridebeam demo --out demo --subjects 3 --days 2 --minutes 1
python examples/own_outcome.py demo/study my-results
stridebeam export my-results daily
"""

import sys

import apache_beam as beam

import stridebeam


def add_longest_bout(day: stridebeam.DayResult) -> stridebeam.DayResult:
    steps_by_bout = [bout["steps"] for bout in day.tables["bouts"]]
    # A day without walking has no longest bout, so its cell stays empty.
    return day.with_outcomes(most_steps_in_a_bout=max(steps_by_bout, default=None))


def main(study: str, store: str) -> None:
    cohort = stridebeam.Cohort.from_study(study)

    # Beam's default runner would first try to download another one.
    with beam.Pipeline("FnApiRunner") as pipeline:
        read = pipeline | stridebeam.ReadStudy(study)
        read["problems"] | "Show problems" >> beam.Map(print)

        hours = read["blocks"] | stridebeam.AnalyseBlocks(cohort)
        days = hours | stridebeam.SummariseDays()
        days | beam.Map(add_longest_bout) | stridebeam.WriteDays(store)


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
