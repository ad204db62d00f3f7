import json

import pytest

from trials import LOOKS, interacted_regression


def test_an_amendment_before_unblinding_is_recorded_as_such(toy):
    toy.freeze().set_cell("baseline", "age", 99.0)
    done = toy.sbw("amend", "--reason", "Age was mistyped")
    assert done.status == 0 and "another value of age" in done.err
    audit = json.loads(toy.finish().sbw("audit", "--json").out)
    assert audit["verdict"] == "passed, with 1 flag" and "Age was mistyped" in str(audit["timeline"])
    assert "amended after unblinding" not in toy.page().lower()
    assert toy.sbw("results").table["estimate"][0] == pytest.approx(interacted_regression(toy))


def test_an_amendment_after_unblinding_is_flagged_and_keeps_the_old_version(finished):
    old = [finished.sbw(verb).out for verb in ("weights", "results")]
    finished.replan(covariates=["age"])
    assert finished.sbw("amend", "--reason", "Sex was not collected well").status == 0
    assert finished.sbw("results").status == 2
    assert finished.sbw("run").status == 0
    assert [finished.sbw(verb, "--plan-version", 1).out for verb in ("weights", "results")] == old
    assert finished.sbw("weights").out != old[0]
    audit = finished.sbw("audit")
    assert audit.status == 0 and audit.out.endswith("passed, with 2 flags, amended after unblinding.\n")
    page = finished.page()
    assert page.index("Amended after unblinding") < page.index('id="effects"')


def test_reading_an_interims_outcomes_taints_an_amendment_to_the_final_look(after_interim):
    interim = after_interim.sbw("results").out
    after_interim.replan(covariates=["age"])
    assert after_interim.sbw("amend", "--reason", "Second thoughts").status == 0
    assert "Amended after unblinding" in after_interim.finish("final").page()
    assert after_interim.sbw("results", "--look", "interim").out == interim
    assert after_interim.sbw("audit").status == 0


@pytest.mark.parametrize(
    "keys",
    [
        {"monitoring": LOOKS["monitoring"] | {"alpha": 0.05}},
        {"looks": LOOKS["looks"] | {"interim": {"cutoff": "2020-10-31", "information": 0.5}}},
        {"looks": {"final": LOOKS["looks"]["final"]}},
    ],
    ids=["alpha", "cut-off", "removed"],
)
def test_no_amendment_takes_back_a_look_that_was_used(after_interim, keys):
    before = after_interim.snapshot()
    after_interim.replan(**keys)
    done = after_interim.sbw("amend", "--reason", "Try again")
    assert done.status == 2 and "undo a look" in done.err
    assert after_interim.snapshot() == before


def test_an_amendment_needs_a_change_a_reason_and_a_plan_that_can_be_balanced(finished):
    before = finished.snapshot()
    assert "nothing to amend" in finished.sbw("amend", "--reason", "None").err
    finished.set_cell("baseline", "sex", "X")
    assert "needs a reason" in finished.sbw("amend", "--reason", " ").err
    assert "cannot be balanced" in finished.sbw("amend", "--reason", "A third level").err
    assert finished.snapshot() == before
