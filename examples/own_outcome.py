"""Add an outcome of your own to a study, and follow it to the difference between arms.

    stridebeam demo --out demo --subjects 6 --days 2 --minutes 1
    python examples/own_outcome.py demo/study my-results

The study keeps the function, so `stridebeam run` and `stridebeam stream` give the outcome from then on too.
"""

import sys
from pathlib import Path

import stridebeam

FUNCTION = '''\
def longest_walk(day):
    """The steps of the day's longest bout. A day without walking has none, so its cell stays empty."""
    return max((bout["steps"] for bout in day.tables["bouts"]), default=None)
'''
SETTING = """
[own_outcomes]
longest_walk = { function = "outcomes.py:longest_walk", label = "Longest walk", unit = "steps" }
"""


def register(study: Path) -> None:
    """What you would do once, in an editor."""
    if not (study / "outcomes.py").exists():
        (study / "outcomes.py").write_text(FUNCTION, encoding="utf-8")
        with (study / "study.toml").open("a", encoding="utf-8") as settings:
            settings.write(SETTING)


def main(study: str, store: str) -> None:
    register(Path(study))
    stridebeam.run(study, store)
    stridebeam.population(store)
    stridebeam.report(store)

    effects = stridebeam.read_table(store, "effects")
    print(effects[effects.outcome == "longest_walk"].to_csv(index=False))


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])
