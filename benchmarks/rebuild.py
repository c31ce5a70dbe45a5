"""`make models` and `make figures`: run each script in turn, and go on after one that cannot run."""

import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from stridebeam.schemas.threads import limit_threads
from training.public_sets import NOTHING_TO_DO, data_parser

PACKAGES = {"models": "training", "figures": "benchmarks.accuracy"}
SCRIPTS = {
    # The alphabets' healthy references take their speeds from the gait model, so that comes first.
    "models": ("gait_model", "activity_model", "symbols_models", "sleep_model"),
    "figures": (
        "gait_feet",
        "stride_methods",
        "swing_symmetry",
        "sides",
        "symbols",
        "symbols_kinematics",
        "population_real",
        "population_patterns",
        "search",
        "arm_tasks",
        "arm_tracking",
        "arm_grasps",
        "foot_path",
        "leg_chain",
        "indoor_real",
        "indoor_simulated",
        "home_hallway",
        "home_doorway",
        "fitness",
        "theses_simulated",
        # These train networks again with people left out, which takes most of the time.
        "gait_accuracy",
        "gait_personal",
        "activities",
        "placements",
    ),
}
# These simulate all their input, so they take no `--data`.
SIMULATED_ONLY = ("arm_grasps", "leg_chain", "indoor_simulated", "home_doorway", "theses_simulated")


def run_in_turn(modules: Sequence[str], data: Path) -> int:
    """Run every module, say how each ended, and return 1 if any failed. One that lacks its sets has not failed."""
    outcomes: dict[str, list[str]] = {"Finished": [], "Skipped for want of their sets": [], "Failed": []}
    for module in modules:
        name = module.rpartition(".")[2]
        print(f"\n== {name}", flush=True)
        options = [] if name in SIMULATED_ONLY else ["--data", str(data)]
        exit_code = subprocess.run([sys.executable, "-m", module, *options], check=False).returncode
        outcome = {0: "Finished", NOTHING_TO_DO: "Skipped for want of their sets"}.get(exit_code, "Failed")
        outcomes[outcome].append(name)
    print()
    for outcome, names in outcomes.items():
        if names:
            print(f"{outcome}: {', '.join(names)}")
    return 1 if outcomes["Failed"] else 0


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("target", choices=list(SCRIPTS))
    options = parser.parse_args()
    limit_threads()
    sys.exit(run_in_turn([f"{PACKAGES[options.target]}.{name}" for name in SCRIPTS[options.target]], options.data))


if __name__ == "__main__":
    main()
