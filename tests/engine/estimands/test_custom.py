import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import sbw_engine as sbw
from sbw_engine.estimands.catalogue import find_measure, make_estimand
from sbw_engine.inference.analysis import Analysis

PLUGIN = '''
import sbw_engine as sbw

def gap(treatment, control):
    """Difference of means."""
    return treatment.weights @ treatment.values - control.weights @ control.values

doubled = sbw.define_measure(lambda treatment, control: 2.0, scale="log", types=["continuous"])
'''


@pytest.fixture
def register(tmp_path, monkeypatch):
    """Lays out an installed package whose entry points are the given lines."""

    def install(*lines, name="plugin"):
        (tmp_path / "sbw_test_plugin.py").write_text(PLUGIN)
        info = tmp_path / f"{name}-1.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text("\n".join(["[sbw.estimands]", *lines]))
        monkeypatch.syspath_prepend(tmp_path)

    yield install
    sys.modules.pop("sbw_test_plugin", None)


def test_a_users_function_gets_the_bootstrap_of_the_built_in_measure_that_it_copies(fit, trial):
    def share_ratio(treatment, control, at):
        return (treatment.weights @ (treatment.values <= at)) / (control.weights @ (control.values <= at))

    estimands = {"own": sbw.define_measure(share_ratio, scale="log")("y", at=21), "built": sbw.cdf_ratio("y", at=21)}
    table = sbw.estimate(fit(trial), trial, estimands, replicates=60, subgroups=["sex"]).to_frame()
    own, built = (table[table["estimand"] == name] for name in estimands)
    numbers = ["estimate", "lower", "upper", "p_value", "se"]
    assert_allclose(own[numbers], built[numbers], equal_nan=False)
    assert own["se_influence"].isna().all()
    assert set(own["measure"]) == {"share_ratio"}


def test_a_users_function_sees_the_cause_as_1_and_its_rivals_as_2(fit, trial):
    measure = sbw.define_measure(lambda one, _: one.weights @ (10 * (one.status == 1) + (one.status == 2)))
    rows = Analysis(fit(trial), trial, {"e": measure("time", "cause", cause=2)}).estimates()
    assert rows["estimate"][1] == pytest.approx(
        trial.query("arm == 'active'")["cause"].map([0, 1, 10].__getitem__).mean()
    )


def test_a_resample_on_which_a_users_function_divides_by_zero_is_left_out(fit, trial):
    largest = trial.query("arm == 'active'")["marker"].max()
    measure = sbw.define_measure(lambda one, _: float(one.weights[0]) / int(largest in one.values))
    details = sbw.estimate(fit(trial), trial, {"e": measure("marker")}, replicates=400).details()
    assert details["non_finite"][1] / 400 == pytest.approx(np.exp(-1), abs=0.07)


def test_an_entry_point_names_a_plain_function(register, fit, trial):
    register("my_gap = sbw_test_plugin:gap")
    estimand = make_estimand("my_gap", outcome_type="continuous", columns=["y"])
    row, means = Analysis(fit(trial), trial, {"e": estimand}).estimates().iloc[1], trial.groupby("arm")["y"].mean()
    assert (row["measure"], estimand.kind.definition) == ("my_gap", "Difference of means")
    assert row["estimate"] == pytest.approx(means["active"] - means["control"])


def test_an_entry_point_can_give_a_scale_and_outcome_types(register):
    register("twice = sbw_test_plugin:doubled")
    assert make_estimand("twice", outcome_type="continuous", columns=["y"]).null == 1
    with pytest.raises(sbw.InputError, match="does not apply to a binary outcome"):
        make_estimand("twice", outcome_type="binary", columns=["y"])


def test_an_entry_point_cannot_replace_a_built_in_measure(register):
    register("mean_ratio = sbw_test_plugin:gap")
    assert find_measure("mean_ratio") is sbw.mean_ratio


def test_a_broken_or_ambiguous_entry_point_is_refused(register):
    register("broken = sbw_test_plugin:absent", "both = sbw_test_plugin:gap")
    register("both = sbw_test_plugin:doubled", name="second")
    with pytest.raises(sbw.InputError, match="cannot be loaded from sbw_test_plugin:absent"):
        find_measure("broken")
    with pytest.raises(sbw.InputError, match="registered more than once"):
        find_measure("both")


@pytest.mark.parametrize(("function", "options"), [(3, {}), (max, {"scale": "probit"}), (max, {"types": ["count"]})])
def test_a_bad_definition_is_refused(function, options):
    with pytest.raises(sbw.InputError, match="must be"):
        sbw.define_measure(function, **options)
