"""The difference between a trial's arms: an analysis of covariance for one outcome at one visit."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from stridebeam.schemas.arrays import Array, Floats

_ALPHA = 0.05
# Residuals below this share of the values' size are rounding.
_NO_SCATTER = 1e-9


def effect_rows(
    values: Floats, baselines: Floats, groups: Array, arms: Sequence[str], control: str, covariates: Mapping[str, Array]
) -> list[dict[str, Any]]:
    """For each arm, its difference from the control in one linear model of everybody who has all that it needs.

    Args:
        values, baselines: each subject's, NaN where there is none.
        groups: each subject's.
        arms: the groups to compare with the `control`.
        covariates: each subject's, as floats with NaN where there is none, or as texts that are empty there.
    """
    is_complete = np.isfinite(values + baselines) & np.isin(groups, [control, *arms])
    for column in covariates.values():
        is_complete &= np.isfinite(column) if column.dtype == float else column != ""
    groups = groups[is_complete]
    counts = {"control": control, "subjects": len(groups), "in_control": int(np.sum(groups == control))}
    rows = {arm: {"group": arm, "in_group": int(np.sum(groups == arm)), **counts} for arm in arms}
    present = [arm for arm in arms if rows[arm]["in_group"] and counts["in_control"]]
    estimates: dict[str, dict[str, Any]] = {}
    if present:
        others = [baselines[is_complete], *(column[is_complete] for column in covariates.values())]
        treated = np.column_stack([groups == arm for arm in present])
        estimates = dict(zip(present, _fit(values[is_complete], treated, others), strict=True))
    nobody = {"note": "One of the two arms has nobody with a change from baseline and every covariate."}
    return [row | estimates.get(arm, nobody) for arm, row in rows.items()]


def _fit(values: Floats, treated: Array, others: Sequence[Array]) -> list[dict[str, Any]]:
    """`treated` is subjects × arms. The model is given as arrays, so no user's text is ever read as a formula."""
    from statsmodels.regression.linear_model import OLS

    arms = treated.shape[1]
    adjustment = _independent(np.column_stack([np.ones(len(values)), *map(_coded, others)]))
    design = np.column_stack([treated, adjustment])
    if len(values) <= design.shape[1]:
        return [{"note": f"Too few people: this model needs more than {design.shape[1]}."}] * arms
    if np.linalg.matrix_rank(design) < design.shape[1]:
        return [{"note": "The arms cannot be told apart from the baseline or a covariate."}] * arms
    fitted = OLS(values, design).fit()
    if np.abs(fitted.resid).max() <= _NO_SCATTER * max(np.abs(values).max(), 1):
        note = "The people do not differ beyond the model, so there is no interval."
        return [{"difference": round(float(difference), 9) + 0.0, "note": note} for difference in fitted.params[:arms]]
    estimates = np.column_stack([fitted.params, fitted.conf_int(_ALPHA), fitted.pvalues])[:arms]
    return [dict(zip(("difference", "low", "high", "p"), row, strict=True)) for row in estimates.tolist()]


def _coded(column: Array) -> Floats:
    """Numbers on a common scale, or a column of 0 and 1 for each category but the first."""
    if column.dtype == float:
        return np.asarray((column - column.mean()) / (column.std() or 1) * (np.ptp(column) > 0))
    return np.asarray(column[:, None] == np.unique(column)[1:], float)


def _independent(columns: Floats) -> Floats:
    """Columns that span the same, with none to spare: a covariate may be the same for everybody, or repeat another."""
    vectors, _, _ = np.linalg.svd(columns, full_matrices=False)
    return np.asarray(vectors[:, : np.linalg.matrix_rank(columns)])
