"""The difference between arms, and the long table from which a statistician can repeat it."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stridebeam
from stridebeam.methods.population.effects import effect_rows
from tests.studies import codes, command, table
from tests.trials import clinic_test, days_of, make_trial

ARMS = ("Usual care", "low ~ dose", "high")
RULES = 'control = "usual care"\ncovariates = ["Age (years)", "site"]'


def three_arms(count=13):
    rng = np.random.default_rng(0)
    people, days = {}, {}
    for n in range(count):
        people[f"P{n}"] = {"group": ARMS[n % 3], "site": 1 + n % 2, "Age (years)": f"{rng.integers(50, 80)},5"}
        steps = int(rng.integers(100, 300))
        days[f"P{n}"] = days_of("baseline", steps=steps) + days_of(
            "week 4", steps=steps + 30 * (n % 3) + rng.integers(40)
        )
        days[f"P{n}"] += [clinic_test(visit[0], "6min", visit, rng.uniform(0.5, 1)) for visit in ("baseline", "week 4")]
    return days, people


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    days, people = three_arms()
    people["P0"]["Age (years)"] = ""
    days["P1"] = days["P1"][1:]
    people["H"], days["H"] = people["P2"] | {"group": "healthy"}, days["P2"]
    return make_trial(tmp_path_factory.mktemp("arms"), days, people, settings=RULES)


@pytest.mark.parametrize(("outcome", "people"), [("steps", 11), ("6min_distance_m", 12)])
def test_the_long_table_gives_the_effects_by_least_squares(out, outcome, people):
    rows = table(out, "adam").query("PARAMCD == @outcome and ANL01FL == 'Y' and TRTP != 'healthy'")
    rows = rows.dropna(subset="age_years")
    assert list(rows.CHG) == pytest.approx(list(rows.AVAL - rows.BASE))
    terms = [
        ARMS[1] == rows.TRTP,
        ARMS[2] == rows.TRTP,
        np.ones(len(rows)),
        rows.BASE,
        rows.age_years,
        rows.SITEID == "2",
    ]
    design = np.column_stack(terms).astype(float)
    slopes, (squares,), *_ = np.linalg.lstsq(design, rows.AVAL)
    freedom = people - len(terms)
    errors = np.sqrt(np.diag(np.linalg.inv(design.T @ design)) * squares / freedom)[:2]
    found = table(out, "effects").query("outcome == @outcome").set_index("group").loc[list(ARMS[1:])]
    assert list(found.difference) == pytest.approx(slopes[:2])
    assert list(found.high - found.difference) == pytest.approx(stats.t.ppf(0.975, freedom) * errors)
    assert list(found.p) == pytest.approx(2 * stats.t.sf(np.abs(slopes[:2]) / errors, freedom))
    assert list(found.subjects) == [people] * 2
    assert set(table(out, "effects").group) == set(ARMS[1:])


def test_who_is_left_out_is_said_and_own_columns_are_columns(out):
    assert list(table(out, "problems").query("code == 'covariate_missing'").subject) == ["P0"]
    missed = table(out, "adam", "P1").query("PARAMCD == 'steps'")
    assert list(missed.REASON) == ["2 valid days; the rule asks for 3.", "No change: the baseline is empty."]
    listed = pd.DataFrame(json.loads(command("export", out, "subjects", "--json").out))
    assert (listed.age_years.dropna() % 1 == 0.5).sum() == 13


@pytest.mark.parametrize(
    ("rules", "age", "code"),
    [
        ('control = "usual"', "60", "unknown_control"),
        ("", "60", "no_control_group"),
        (RULES.replace("Age", "Weight"), "60", "bad_covariate"),
        (RULES, "6o", "bad_covariate"),
        (f'{RULES}\nbaseline = "basline"', "60", "unknown_baseline"),
    ],
)
def test_a_slip_in_the_rules_gives_no_answer_and_says_why(tmp_path, rules, age, code):
    days, people = three_arms(3)
    people["P0"]["Age (years)"] = age
    out = make_trial(tmp_path, days, people, settings=rules)
    assert code in codes(out)
    assert table(out, "effects").empty


def test_a_blind_trial_withholds_the_answer_and_own_columns(tmp_path):
    out = make_trial(tmp_path, *three_arms(3), settings=f"{RULES}\nblinded = true")
    ended = command("export", out, "effects", "--json")
    assert (ended.status, "withheld" in json.loads(ended.out)["error"]) == (1, True)
    shown = "".join(command("export", out, name).out for name in ("adam", "subjects"))
    assert [word for word in (*ARMS, "age_years") if word in shown] == []
    assert len(stridebeam.read_table(out, "effects", unblind=True))


@pytest.mark.parametrize(
    ("groups", "site", "said"),
    [
        ("ab", "xx", "Too few"),
        ("aaabbb", "xxxyyy", "told apart"),
        ("aaaaaa", "xxxyyy", "nobody"),
        ("aaabbb", "xxxxxx", ""),
    ],
)
def test_a_model_that_cannot_be_fitted_gives_no_number(groups, site, said):
    values, baselines = np.random.default_rng(0).normal(size=(2, len(groups)))
    covariates = {"site": np.array(list(site), object), "same": np.full(len(groups), 0.1)}
    (row,) = effect_rows(values, baselines, np.array(list(groups), object), ["b"], "a", covariates)
    assert said in row.get("note", "")
    assert ("difference" in row) == (not said)
