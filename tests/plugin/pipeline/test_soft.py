import numpy as np
import pytest
import yaml
from scipy import stats

from trials import LOOKS, Toy

SOFT = {"balance": {"method": "soft"}, "inference": {"interval": "analytic", "replicates": 60, "shards": 2}}


def follow_advice(toy, said):
    toy.replan(
        **yaml.safe_load("\n".join(line for line in said.splitlines() if line.startswith(("balance:", "inference:"))))
    )


def test_a_refusal_of_exact_balance_prints_lines_that_work(toy):
    toy.set_cell("baseline", "sex", "X")
    done = toy.sbw("validate")
    assert done.status == 2 and "level X of `sex`" in done.err
    follow_advice(toy, done.err)
    assert toy.trial.plan.inference.replicates == 60
    done = toy.sbw("validate")
    assert done.status == 0 and "nobody with level X" in done.err and "Warning" not in done.err
    page = toy.finish().page()
    assert "leaves some imbalance on purpose" in page and "Levels that an arm lacks" in page and "Analytic SE" in page
    assert list(toy.sbw("results").table)[-1] == "df" and toy.sbw("audit").status == 0


def test_too_many_terms_draw_the_advice_and_a_sound_trial_does_not(toy, tmp_path):
    assert "Soft balance" not in toy.sbw("validate").err
    small = Toy.write(tmp_path / "small", n=30)
    follow_advice(small, small.sbw("validate").err)
    assert small.trial.plan.balance.method == "soft" and "Warning" not in small.sbw("validate").err


def test_a_likely_slip_is_warned_of_before_the_freeze(tmp_path):
    toy = Toy.write(tmp_path, **SOFT)
    toy.edit("baseline", lambda table: table.replace({"sex": {"F": "Female", "M": "Male"}}))
    toy.set_cell("baseline", "sex", "Femlae")
    assert "Warning: In `sex`, the label 'Femlae' is held by 1 participant" in toy.sbw("validate").err


def test_a_monitored_analytic_z_is_the_normal_deviate_of_its_t(tmp_path):
    toy = Toy.write(tmp_path, **SOFT, **LOOKS).finish()
    row, test = toy.sbw("results").table.iloc[0], toy.history.chain("interim").results.facts.test
    assert test.z == pytest.approx(stats.norm.isf(stats.t.sf(row["estimate"] / row["se"], row["df"])))
    reach = stats.t.isf(stats.norm.sf(test.boundary), row["df"]) * row["se"]
    assert (test.repeated_lower, test.repeated_upper) == pytest.approx(row["estimate"] + np.array([-reach, reach]))


def test_a_randomisation_test_runs_through_the_shards(tmp_path):
    toy = Toy.write(tmp_path, inference={"test": "randomisation", "replicates": 99, "shards": 3})
    assert toy.sbw("run").status == 0
    assert toy.sbw("results").table["p_value"][0] == 0.01 and "randomisation test of 99" in toy.page()


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"balance": {"method": "soft", "tolerance": 0.1}}, "`soft` takes no `tolerance`"),
        ({"balance": {"tolerance": 0.1}, "inference": {"interval": "analytic"}}, "cannot allow for a `tolerance`"),
        (
            {
                "estimands": {
                    "gain": {"outcome": "score", "measure": "mean_difference", "margin": -1, "test": "randomisation"}
                }
            },
            "cannot test the `margin` of gain",
        ),
        ({**LOOKS, "inference": {"test": "randomisation", "replicates": 100}}, "needs at least 1,312 `replicates`"),
    ],
)
def test_options_that_conflict_are_refused_by_name(toy, keys, message):
    toy.replan(**keys)
    done = toy.sbw("validate")
    assert done.status == 2 and message in done.err
