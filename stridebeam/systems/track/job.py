"""`stridebeam track`: a foot → rests → path and turns; thigh and shank → the chain → joint angles and steps."""

from collections.abc import Iterator

import numpy as np

from stridebeam.schemas.placements import SIDES
from stridebeam.schemas.problems import Report
from stridebeam.schemas.table import Row, Table
from stridebeam.study.folder import Study
from stridebeam.study.jobs import SessionJob
from stridebeam.study.sessions import Session
from stridebeam.systems.track.methods import chain
from stridebeam.systems.track.methods.foot import Moves, find_turns
from stridebeam.systems.track.methods.leg import LegStrides
from stridebeam.systems.track.schemas import FOOT_PATH, FOOT_SWINGS, LEG_STRIDES, NOTHING_TRACKED, TURNS
from stridebeam.systems.track.tracking import foot_moves, leg_strides


def analyse(study: Study, session: Session, report: Report) -> dict[Table, list[Row]]:
    tables: dict[Table, list[Row]] = {}

    def add(table: Table, side: str, rows: Iterator[Row] | list[Row]) -> None:
        tables.setdefault(table, []).extend({**session.keys, "side": side, **row} for row in rows)

    for side in SIDES:
        if f"{side}_foot" in session.files and (moves := foot_moves(session, f"{side}_foot", report)) is not None:
            add(FOOT_PATH, side, _places(moves))
            swings = zip(moves.end_s, moves.swing_m.astype("<f2"), strict=True)
            add(FOOT_SWINGS, side, ({"time": time_s, "path": path.tobytes()} for time_s, path in swings))
            names = ("start", "end", "angle_deg", "strides")
            add(TURNS, side, (dict(zip(names, turn, strict=True)) for turn in find_turns(moves)))
        if f"{side}_thigh" in session.files and (strides := leg_strides(session, side, report)) is not None:
            add(LEG_STRIDES, side, _strides(strides))
    if tables and not any(tables.values()):
        report(NOTHING_TRACKED.problem("No stride was found."))
    return tables


def _places(moves: Moves) -> Iterator[Row]:
    if len(moves):
        yield {"time": moves.start_s[0], "x_m": 0.0, "y_m": 0.0, "z_m": 0.0}
    for k, place in enumerate(np.cumsum(moves.move_m, axis=0).tolist()):
        yield dict(zip(("x_m", "y_m", "z_m"), place, strict=True)) | {
            "time": moves.end_s[k],
            "duration_s": moves.end_s[k] - moves.start_s[k],
            "length_m": float(np.hypot(*moves.move_m[k, :2])),
            "rise_m": moves.move_m[k, 2],
            "clearance_m": moves.clearance_m[k],
            "turn_deg": moves.turn_deg[k],
            "terrain": str(moves.terrain[k]),
        }


def _strides(strides: LegStrides) -> Iterator[Row]:
    for k, angles_deg in enumerate(strides.angles_deg.astype(float)):
        thigh = angles_deg[:, chain.HIP_FLEXION]
        knee = angles_deg[:, chain.KNEE_FLEXION]
        range_deg = np.ptp(angles_deg, axis=0)
        yield {
            "heel_strike": strides.heel_strike_s[k],
            "mid_stance": strides.mid_stance_s[k],
            "toe_off": strides.toe_off_s[k],
            "next_heel_strike": strides.next_heel_strike_s[k],
            "stride_length_m": strides.length_m[k],
            "step_length_m": strides.length_m[k] / 2,
            "hip_flexion_deg": thigh.max(),
            "hip_extension_deg": -thigh.min(),
            "knee_flexion_deg": knee.max(),
            "knee_at_strike_deg": knee[0],
            "angles": np.column_stack([thigh, knee]).astype("<f2").tobytes(),
            "hip_abduction_range_deg": range_deg[chain.HIP_ABDUCTION],
            "hip_rotation_range_deg": range_deg[chain.HIP_ROTATION],
            "knee_abduction_range_deg": range_deg[chain.KNEE_ABDUCTION],
            "knee_rotation_range_deg": range_deg[chain.KNEE_ROTATION],
            "circumduction_m": strides.circumduction_m[k],
            "zero_from": str(strides.zero_from[k]),
        }


JOB = SessionJob(
    "track",
    tuple(f"{side}_{segment}" for segment in ("foot", "thigh") for side in SIDES),
    (FOOT_PATH, FOOT_SWINGS, TURNS, LEG_STRIDES),
    analyse,
)
