"""A night's work for a scheduler: analyse what is new, compare the trial, and write the report.

    stridebeam demo --out demo --subjects 3 --days 2 --minutes 1
    python examples/nightly.py demo/study demo/results 2026-03-02

The date comes from the scheduler, and never from the clock. So a job that starts late, or is repeated next week, still
reports the trial up to the date that it was meant for.
"""

import sys

import stridebeam


def main(study: str, store: str, date: str) -> None:
    # Rejected input is no failure: one bad file must not stop the report.
    for problem in stridebeam.run(study, store).problems:
        if problem.severity == "error":
            print(problem, file=sys.stderr)
    stridebeam.population(store, as_of=date)
    print(stridebeam.report(store, as_of=date))


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    try:
        main(*sys.argv[1:])
    except stridebeam.StridebeamError as error:
        print(error, file=sys.stderr)
        sys.exit(1)  # so that the scheduler notices
