from datetime import date

import pytest

from sbw_dagster.errors import Incomplete, NotDue
from sbw_dagster.pipeline import timing
from sbw_dagster.pipeline.progress import look_to_launch
from sbw_dagster.sources.arrival import Arrivals

from trials import Accruing, sbw

FINAL = {"looks": {"final": {"cutoff": "2021-06-30"}}, "monitoring": None}


@pytest.fixture
def toy(tmp_path):
    """Enrolment ends in December 2020, scores in January 2021 and follow-up in December 2022."""
    return Accruing.write(tmp_path, **FINAL).deliver("2025-01-10")


@pytest.mark.parametrize(
    ("name", "day", "copied", "cutoff", "reason"),
    [
        ("outcomes", "2020-10-31", False, "2021-06-30", "outcomes.csv was last written on 2020-10-31"),
        ("outcomes", "2020-10-31", True, "2021-06-30", "who were due in between"),
        ("outcomes", "2021-02-15", False, "2021-06-30", None),
        ("deaths", "2020-10-31", True, "2021-06-30", "who were due in between"),
        ("deaths", "2021-02-15", True, "2021-06-30", "still being followed"),
        ("deaths", "2021-06-30", False, "2021-06-30", "before the cut-off day of 2021-06-30 was over"),
        ("deaths", "2021-06-30", True, "2021-06-30", None),
        ("deaths", "2025-01-10", False, "2024-12-31", None),
        ("baseline", "2020-05-15", False, "2020-09-30", "people were still enrolling"),
        ("baseline", "2020-05-15", True, "2020-09-30", "more people with later dates"),
        ("baseline", "2021-03-31", False, "2021-06-30", None),
    ],
)
def test_a_source_is_awaited_only_where_data_is_owed(toy, name, day, copied, cutoff, reason):
    arrivals = Arrivals(toy.deliver(day, name, copied=copied).trial.plan, date.fromisoformat(cutoff))
    doubts = [*arrivals.of_baseline(), *arrivals.of_outcomes(["score", "death"])]
    assert reason in doubts[0].reason if reason else doubts == []


def test_no_step_seals_or_opens_what_has_not_arrived(toy):
    with pytest.raises(Incomplete, match=r"baseline\.csv"):
        toy.deliver("2020-05-15", "baseline").finish()
    assert toy.kinds == []
    with pytest.raises(Incomplete, match=r"deaths\.csv"):
        toy.deliver("2025-01-10").deliver("2020-10-31", "deaths").finish()
    assert toy.kinds == ["baseline", "freeze"]
    assert sbw("portfolio", toy.folder).table["stage"][0] == "final: weights frozen"


def test_data_can_be_declared_complete_for_the_record(toy):
    done = toy.deliver("2020-10-31").sbw("run")
    assert done.status == 2 and "--data-complete" in done.err and toy.kinds == []
    assert toy.sbw("run", "--data-complete", "The trial was stopped").status == 0
    assert sum(flag.endswith("declared complete: The trial was stopped") for flag in toy.flags) == 2
    assert "up to date" in toy.sbw("run").err


def test_what_a_finished_trial_could_show_holds_the_sensor_and_flags_a_command(toy):
    with pytest.raises(Incomplete, match="still being followed"):
        look_to_launch(toy.deliver("2021-02-15", "deaths", copied=True).trial)
    assert any("still being followed" in flag for flag in toy.finish().flags)


def test_a_look_waits_until_its_cut_off_day_is_over(toy, monkeypatch):
    monkeypatch.setattr(timing, "today", lambda plan: date(2021, 6, 30))
    with pytest.raises(NotDue, match="must be over"):
        look_to_launch(toy.trial)
    monkeypatch.setattr(timing, "today", lambda plan: date(2021, 7, 1))
    assert look_to_launch(toy.trial) == "final"
