"""`make models` and `make figures`: run each script in turn, and go on after one that cannot run."""

import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from public_sets import NOTHING_TO_DO, data_parser

from stridebeam.schemas.threads import limit_threads

HERE = Path(__file__).resolve().parent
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


def run_in_turn(scripts: Sequence[Path], data: Path) -> int:
    """Run every script, say how each ended, and return 1 if any failed. One that lacks its sets has not failed."""
    outcomes: dict[str, list[str]] = {"Finished": [], "Skipped for want of their sets": [], "Failed": []}
    for script in scripts:
        print(f"\n== {script.name}", flush=True)
        options = [] if script.stem in SIMULATED_ONLY else ["--data", str(data)]
        exit_code = subprocess.run([sys.executable, str(script), *options], check=False).returncode
        outcome = {0: "Finished", NOTHING_TO_DO: "Skipped for want of their sets"}.get(exit_code, "Failed")
        outcomes[outcome].append(script.name)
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
    sys.exit(run_in_turn([HERE / f"{name}.py" for name in SCRIPTS[options.target]], options.data))


if __name__ == "__main__":
    main()
