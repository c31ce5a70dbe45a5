"""The report's terms, for a reader who has no manual at hand."""

from stridebeam.report.blocks import Section, table
from stridebeam.report.course import BANDS
from stridebeam.report.people import Trial


def terms(trial: Trial) -> Section:
    group = trial.compared.reference_group if trial.compared else trial.settings.population.reference_group
    reference = f"The trial's own healthy walkers in the group “{group}”. Nobody is compared with themselves."
    if trial.view.blind:
        reference = "The trial's own healthy walkers. Scores against them are hidden while the trial is blinded."
    changes = ", ".join(f"{band.real_change_m_s:.2f} m/s from a {band.name} baseline" for band in BANDS)
    meanings = {
        "Speed bands": ", ".join(f"{band.name} {band.limits}" for band in BANDS).capitalize() + " (Perry et al. 1995).",
        "Smallest real change": f"A smaller change in speed may be chance: {changes} (Lewek and Sykes 2019).",
        "Valid day": f"Sensors worn for {trial.settings.outcomes.valid_day_min:g} minutes or more. Means use only "
        "these days; trends and paths show every day.",
        "Reference group": reference,
        "Normality": "How much the rhythm of the movement differs from the reference group's, from 0 to 100. "
        "Higher is less normal. Healthy people also differ from each other, so they do not score 0.",
        "Recovery map": "Speed, cadence, stride length, swing symmetry, and each leg's swing ratio and variety of "
        "strides, reduced to two numbers. SD is a standard deviation of those measures in this trial.",
        "Off the path": "A day that lies far from the trend of the days around it: illness, a new aid, a loose sensor.",
        "Gait pattern": "A shape of stride that recurs in this trial. It is not a diagnosis.",
    }
    return Section("Terms", [table(["Term", "Meaning"], meanings.items())])
