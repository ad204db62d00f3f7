import os
import shutil
import stat

import pytest

from sbw_dagster.record.store import ledger

from trials import LOOKS, PLAN, Accruing, Toy, sbw

END = "2025-01-10"


def _one(flags, words):
    (flag,) = flags
    assert words in flag


def test_an_honest_trial_with_cumulative_extracts_draws_no_flag(by_the_book):
    interim, done = by_the_book.sbw("results").out, by_the_book.deliver(END).sbw("run")
    assert done.status == 0 and "The audit passed.\n" in done.err and "Warning" not in done.err
    assert by_the_book.flags == [] and by_the_book.history.reported("final")
    assert by_the_book.sbw("results", "--look", "interim").out == interim


def test_a_change_of_reading_is_flagged_wherever_the_verdict_is_shown_and_outlives_its_undoing(by_the_book):
    by_the_book.reread("score", date_format="%Y-%m-%d")
    done = by_the_book.deliver(END).sbw("run")
    (flag,) = by_the_book.flags
    assert "after unblinding" in flag and "outcomes.score.source.date_format: was not set" in flag
    portfolio = sbw("portfolio", by_the_book.folder)
    overview = (by_the_book.store / "portfolio" / "portfolio.html").read_text()
    check = by_the_book.history.chain("final").report.checks[-1].summary
    for text in (done.err, by_the_book.sbw("audit").out, by_the_book.page(), overview, check):
        assert "passed, with 1 flag" in text and "outcomes.score.source.date_format" in text
    assert portfolio.table["audit"][0] == "passed, with 1 flag"
    assert 'href="#flags"' in by_the_book.page() and 'id="flags"' in by_the_book.page()
    by_the_book.reread("score", date_format=None)
    assert flag in by_the_book.finish("final").flags and "passed, with 2 flags" in by_the_book.page()


@pytest.mark.parametrize("amended", [False, True])
def test_bringing_the_lock_forward_needs_an_amendment_or_is_flagged(tmp_path, amended):
    toy = Accruing.write(tmp_path, looks={"final": {"cutoff": "2024-12-31", "run_on": "2199-01-01"}})
    toy.deliver(END, "baseline").freeze().replan(looks={"final": {"cutoff": "2024-12-31"}})
    if amended:
        assert "looks.final.run_on" in toy.sbw("amend", "--reason", "The lock came early").err
    assert ["run_on" in flag for flag in toy.deliver(END).finish().flags] == [True] * (not amended)


@pytest.mark.parametrize(("file", "column", "name"), [("outcomes", "score", "score"), ("deaths", "days", "death")])
def test_a_value_that_an_earlier_look_read_cannot_change_unflagged(by_the_book, file, column, name):
    by_the_book.deliver(END).set_cell(file, column, 1)
    _one(by_the_book.finish("final").flags, f"read at look interim: `{name}` differs for 1 participant ")


@pytest.mark.parametrize("when", ["after the freeze", "after unblinding"])
def test_pointing_an_outcome_at_another_file_is_flagged(tmp_path, when):
    toy = Toy.write(tmp_path)
    toy = toy.freeze() if when == "after the freeze" else toy.finish()
    toy.read("outcomes").eval("score = score + 1").to_csv(tmp_path / "rescored.csv")
    toy.replan(outcomes=PLAN["outcomes"] | {"score": PLAN["outcomes"]["score"] | {"source": "rescored.csv"}})
    _one([flag for flag in toy.finish().flags if "outcomes.score.source.path" in flag], when)


def test_a_later_amendment_does_not_erase_a_correction(finished):
    finished.set_cell("outcomes", "score", 80.0)
    (flag,) = (flag for flag in finished.finish().flags if "were corrected" in flag)
    finished.replan(inference={"replicates": 30, "shards": 1})
    assert finished.sbw("amend", "--reason", "Fewer replicates").status == 0
    assert flag in finished.finish().flags


def test_a_correction_is_flagged_even_when_it_comes_with_an_amendment(finished):
    finished.set_cell("outcomes", "score", 80.0)
    finished.replan(covariates=["age"])
    assert finished.sbw("amend", "--reason", "Second thoughts").status == 0
    assert any("`score` differs for 1 participant " in flag for flag in finished.finish().flags)


def test_a_change_of_software_is_flagged(by_the_book, monkeypatch):
    versions = ledger.software_versions()
    monkeypatch.setattr(ledger, "software_versions", lambda: versions | {"numpy": "99", "dagster": "99"})
    _one(by_the_book.deliver(END).finish("final").flags, f": numpy from {versions['numpy']} to 99.")


def test_a_new_name_is_flagged_and_an_unrelated_trial_is_not(finished, tmp_path):
    finished.replan(trial="again", covariates=["age"])
    assert any("unblinded, as the trial toy" in flag for flag in finished.freeze().flags)
    other = Toy.write(tmp_path / "other", seed=2, trial="other")
    other.edit("baseline", lambda table: table.assign(arm=finished.read("baseline")["arm"]))
    shutil.move(finished.store, other.store)
    _one(other.freeze().flags, "already existed")


@pytest.mark.parametrize("change", [None, "plan", "outcomes"])
@pytest.mark.parametrize("kept", [True, False])
def test_a_second_store_is_flagged_unless_it_repeats_the_first(finished, tmp_path, change, kept):
    shutil.move(finished.store, tmp_path / "vault") if kept else shutil.rmtree(finished.store)
    if change == "plan":
        finished.replan(covariates=["age"])
    elif change:
        finished.set_cell("outcomes", "score", 80.0)
    assert any("also unblinded" in flag for flag in finished.finish().flags) == bool(change)


def test_nothing_is_written_beside_a_plan_in_a_read_only_folder(toy, tmp_path):
    before = set(toy.folder.iterdir())
    toy.folder.chmod(0o555)
    done = toy.sbw("freeze", "--store", tmp_path / "store")
    toy.folder.chmod(0o755)
    assert done.status == 0 and set(toy.folder.iterdir()) == before


def test_a_reported_interim_stays_unless_it_is_named(after_interim):
    after_interim.replan(title="Another title")
    before, kinds = after_interim.sbw("results").out, after_interim.kinds
    after_interim.set_cell("outcomes", "score", 80.0)
    assert after_interim.finish("interim").kinds == kinds
    assert after_interim.sbw("run", "--look", "interim").status == 0
    assert after_interim.sbw("results").out != before and "were corrected" in str(after_interim.flags)


def test_a_page_that_was_moved_away_is_made_again(by_the_book, tmp_path):
    before = by_the_book.sbw("results").out
    shutil.move(by_the_book.history.chain("interim").report.folder / "closed_report.html", tmp_path)
    assert by_the_book.deliver(END).sbw("run").status == 0 and by_the_book.flags == []
    assert "Closed interim report" in by_the_book.page("interim", "closed_report.html")
    assert by_the_book.sbw("results", "--look", "interim").out == before


@pytest.mark.parametrize(("made", "closed"), [(None, "."), (0o755, "trials"), (0o2770, None)])
def test_a_new_store_is_closed_unless_its_folder_was_made_for_a_group(toy, made, closed):
    if made:
        toy.store.mkdir()
        toy.store.chmod(made)
    umask = os.umask(0o002)
    try:
        toy.trial.store.create()
    finally:
        os.umask(umask)
    assert stat.S_IMODE((toy.store / (closed or "trials")).stat().st_mode) & 0o777 == (0o700 if closed else 0o770)


def test_a_refusal_at_an_interim_keeps_what_is_by_arm_in_the_store(tmp_path):
    estimands = {"gain": {"outcome": "death", "measure": "survival_ratio", "at": 365}}
    toy = Toy.write(tmp_path, **LOOKS, estimands=estimands)
    done = toy.sbw("run")
    assert done.status == 2 and "follow-up has not reached" in done.err and "ends at" not in done.err
    (kept,) = (toy.store / ".refusals").iterdir()
    assert str(kept) in done.err and "follow-up in arm" in kept.read_text()
