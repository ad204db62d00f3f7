from pathlib import Path

import pandas as pd
import pytest

from sbw_dagster.record.store import facts

from trials import Toy

LODGED = "d81be42745529258f50db7c225b71e3dfcf7d6873c07988c6da65f05ab9e8e0d"


@pytest.fixture
def old(tmp_path):
    """Written by release 0.1.0, with the tables that it printed."""
    return Toy(Path(__file__).parents[2] / "fixtures" / "format_1").copy(tmp_path / "old")


def test_a_store_of_format_1_opens_whole_and_is_left_as_it_is(old):
    before = old.snapshot()
    assert len(set(old.kinds)) == 11 and set(old.kinds) <= set(facts.KINDS)
    assert old.sbw("audit", "--deep", "--expect", LODGED).status == 0
    for verb in ("weights", "results"):
        printed = pd.read_csv(old.folder / f"{verb}.csv", float_precision="round_trip")
        assert old.sbw(verb).table[list(printed)].equals(printed)
    assert old.sbw("run").err.count("up to date") == 2
    assert old.snapshot() == before


def test_its_seal_still_holds_for_new_outcomes(old):
    old.edit("baseline", lambda table: table.iloc[::-1])
    old.set_cell("outcomes", "years", 0.5)
    assert old.finish("final").history.chain("final").outcomes.facts.version == 2
    assert old.sbw("audit", "--expect", LODGED).status == 0


def test_results_that_todays_method_would_change_stay_until_they_are_amended(old):
    stored, done = old.sbw("results").out, old.sbw("audit")
    assert done.status == 0 and "look final stand as an earlier release made them" in done.out
    assert old.sbw("amend", "--look", "final", "--reason", "Sparse subgroups").status == 0
    assert "look final stand" not in old.finish("final").sbw("audit").out
    assert old.sbw("results").out != stored == old.sbw("results", "--plan-version", 2).out
