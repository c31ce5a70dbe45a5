"""A night's work for a scheduler: analyse what is new, compare the trial, and write the report.

    stridebeam demo --out demo --subjects 3 --days 2 --minutes 1
    python examples/nightly.py demo/study demo/results 2026-03-02

The date comes from the scheduler, and never from the clock. So a job that starts late, or is repeated next week, still
reports the trial up to the date that it was meant for.
"""

import subprocess
import sys

DONE = 0
DONE_WITH_REJECTED_INPUT = 3  # The table `problems` has the details. One bad file must not stop the report.


def run_command(*arguments: str) -> None:
    """Run a stridebeam command. If it fails, end with its exit status, so that the scheduler notices."""
    status = subprocess.run([sys.executable, "-m", "stridebeam", *arguments]).returncode
    if status not in (DONE, DONE_WITH_REJECTED_INPUT):
        sys.exit(status)


def main(study: str, store: str, date: str) -> None:
    run_command("run", study, "--out", store)
    run_command("population", store, "--as-of", date)
    run_command("report", store, "--as-of", date)


if __name__ == "__main__":
    if len(sys.argv) != 4:
        sys.exit(__doc__)
    main(*sys.argv[1:])
