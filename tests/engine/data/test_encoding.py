import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline

from sbw_engine import Covariate, InputError, Interaction


@pytest.fixture
def balances(fit, cvxpy_weights):
    """Checks that an encoding gives the weights of columns that were built by hand."""

    def check(table, covariates, columns, **options):
        weights = fit(table, covariates, **options)
        expected = cvxpy_weights(np.column_stack(columns), table["arm"], options.get("tolerance", 0))
        assert_allclose(weights.values, expected, atol=1e-6)
        return weights

    return check


def with_gaps(trial, column):
    return trial.assign(**{column: trial[column].mask(np.arange(len(trial)) % 7 == 0)})


def test_text_is_categorical_and_numbers_are_not(balances, trial):
    balances(trial, ["site", "grade"], [trial["site"] == "north", trial["site"] == "west", trial["grade"]])


def test_numbers_can_be_declared_categorical(balances, trial):
    balances(trial, [Covariate("grade", type="categorical")], [trial["grade"] == level for level in (1, 2, 3)])


@pytest.mark.parametrize("dtype", [object, "Int64", "Float64"])
def test_numbers_stay_numbers_in_any_container(balances, trial, dtype):
    balances(trial.astype({"grade": dtype}), ["grade"], [trial["grade"]])


@pytest.mark.parametrize(("name", "function"), [("log", np.log), ("sqrt", np.sqrt), ("square", np.square)])
def test_a_transform_replaces_the_column(balances, trial, name, function):
    balances(trial, [Covariate("age", transform=name)], [function(trial["age"])])


def test_a_spline_spans_the_natural_cubics_on_four_knots(balances, trial):
    age = trial["age"].to_numpy()
    knots = np.quantile(age, [0.05, 0.35, 0.65, 0.95])
    basis, inside = CubicSpline(knots, np.eye(4)[:, 1:], bc_type="natural"), np.clip(age, knots[0], knots[-1])
    balances(
        trial, [Covariate("age", transform="spline")], [basis(inside) + basis(inside, 1) * (age - inside)[:, None]]
    )


def test_trig_is_the_sine_and_cosine_over_the_range(balances, trial):
    angle = np.interp(trial["age"], [trial["age"].min(), trial["age"].max()], [-np.pi, np.pi])
    balances(trial, [Covariate("age", transform="trig")], [np.sin(angle), np.cos(angle)])


def test_the_mean_is_filled_in_after_the_transform(balances, trial):
    table = with_gaps(trial, "age")
    logged = np.log(table["age"])
    balances(table, [Covariate("age", transform="log", missing="mean")], [logged.fillna(logged.mean())])


def test_an_indicator_also_balances_who_is_missing(balances, trial):
    table = with_gaps(trial, "age")
    balances(table, [Covariate("age", missing="indicator")], [table["age"].fillna(0), table["age"].isna()])


def test_a_missing_category_is_a_level_of_its_own(balances, trial):
    table = with_gaps(trial, "sex")
    balances(table, [Covariate("sex", missing="indicator")], [table["sex"] == "m", table["sex"] == "f"])


def test_a_missing_category_can_take_the_shares_of_the_levels(balances, trial):
    table = with_gaps(trial, "sex")
    male = table["sex"].map({"m": 1.0, "f": 0.0})
    balances(table, [Covariate("sex", missing="mean")], [male.fillna(male.mean())])


def test_levels_with_fewer_than_pool_below_are_merged(balances, trial):
    table = trial.assign(centre=np.repeat(["a", "b", "c", "d"], [9, 8, 10, 173]))
    weights = balances(table, [Covariate("centre", pool_below=10)], [table["centre"] == "c", table["centre"] == "d"])
    assert set(weights.design) == {"centre: a + b", "centre: c", "centre: d"}


def test_an_interaction_is_the_product_alone(balances, trial):
    balances(trial, [Interaction(["age", "bmi"])], [trial["age"] * trial["bmi"]])


def test_an_interaction_with_a_category_has_a_slope_for_each_level(balances, trial):
    male = trial["sex"] == "m"
    balances(trial, ["age", "sex", Interaction(["age", "sex"])], [trial["age"], male, trial["age"] * male])


def test_an_interaction_of_categories_balances_every_cell(balances, trial):
    cells = pd.get_dummies(trial["sex"] + trial["site"], drop_first=True)
    balances(trial, [Interaction(["sex", "site"])], [cells])


def test_an_interaction_takes_a_column_as_its_covariate_encodes_it(balances, trial):
    table = with_gaps(trial, "age")
    logged = np.log(table["age"]).fillna(np.log(table["age"]).mean())
    covariates = [Covariate("age", transform="log", missing="indicator"), Interaction(["age", "bmi"])]
    balances(table, covariates, [logged, table["age"].isna(), logged * table["bmi"]])


def test_strata_balance_each_combination(balances, trial):
    cells = pd.get_dummies(trial["sex"] + trial["grade"].astype(str), drop_first=True)
    balances(trial, [], [cells], strata=["sex", "grade"])


@pytest.mark.parametrize("joint", [".", "_", ", ", ", second = "])
def test_strata_that_would_be_spelled_alike_stay_apart(balances, trial, joint):
    male = trial["sex"] == "m"
    table = trial.assign(first=np.where(male, f"a{joint}b", "a"), second=np.where(male, "c", f"b{joint}c"))
    assert len(balances(table, [], [male], strata=["first", "second"]).design.columns) == 2


def test_constant_and_redundant_columns_are_dropped_and_listed(balances, trial):
    table = trial.assign(study=0.1, months=12 * trial["age"], male=trial["sex"] == "m")
    weights = balances(table, ["age", "study", "months", "sex", "male"], [table["age"], table["male"]])
    follows = "follows from the terms before it"
    assert weights.dropped == {"study": "the same for everyone", "months": follows, "male": follows}


def test_a_tolerance_bounds_every_level_and_every_redundant_column(balances, trial):
    table = trial.assign(total=trial["age"] + 3 * trial["bmi"])
    columns = [table[["age", "bmi", "total"]], pd.get_dummies(table["site"])]
    assert not balances(table, ["age", "bmi", "total", "site"], columns, tolerance=0.01).dropped


@pytest.mark.parametrize(
    ("values", "options", "message"),
    [
        ([1.0, np.nan], {}, "is missing for 100 participant.*missing: mean"),
        ([np.nan], {"missing": "mean"}, "missing for everyone"),
        ([1.0, np.inf], {}, "is infinite"),
        ([1.0, 0.0], {"transform": "log"}, "has no log"),
        ([1.0, -1.0], {"transform": "sqrt"}, "has no square root"),
        (["a", "b"], {"transform": "log"}, "takes no transform"),
        (["a", "b"], {"type": "numeric"}, "holds text"),
        ([1.0, "<5"], {}, "mixes text"),
        ([1, 2], {"pool_below": 5}, "type: categorical"),
        ([pd.Timestamp(0)], {}, "datetime"),
        ([1, 2], {"transform": "cube"}, "transform must be one of"),
    ],
)
def test_a_column_that_cannot_be_encoded_is_refused(fit, trial, values, options, message):
    with pytest.raises(InputError, match=message):
        fit(trial.assign(x=values * (len(trial) // len(values))), [Covariate("x", **options)])


def test_an_identifier_taken_for_a_category_is_refused(fit, draw):
    table = draw(600)
    with pytest.raises(InputError, match="599 encoded columns"):
        fit(table.assign(name=table.index.astype(str)), ["name"])


def test_a_missing_stratum_is_refused(fit, trial):
    with pytest.raises(InputError, match="stratum site is missing"):
        fit(with_gaps(trial, "site"), strata=["site"])
