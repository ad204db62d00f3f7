"""Random things that a statistician could do, in a random order."""

import random
from contextlib import suppress
from itertools import islice

import pytest

from sbw_dagster.errors import Refusal
from sbw_dagster.pipeline import report
from sbw_dagster.pipeline.amend import amend
from sbw_dagster.record.audit import audit_trial
from sbw_dagster.record.audit.flags import flags
from sbw_dagster.record.store import facts

from trials import Accruing

DAYS = ["2020-06-30", "2020-10-07", "2025-01-10"]
LOOKS = {"interim": {"cutoff": "2020-09-30"}, "final": {"cutoff": "2024-12-31"}}
KEYS = {"n": 60, "looks": LOOKS, "monitoring": None, "inference": {"replicates": 10, "shards": 1}}


@pytest.fixture(autouse=True)
def _blank_pages(monkeypatch):
    for name in ("render_report", "render_open_report"):
        monkeypatch.setattr(report, name, lambda content: "")


def _results(toy):
    """Each look's latest estimates, whichever plan version they are of."""
    return {entry.look: list(entry.table("results")["estimate"]) for entry in toy.history.of(facts.Results)}


def _edit(toy, rng):
    early = toy.read("truth")["score"].iloc[:20].tolist()
    rng.choice(
        [
            lambda: toy.reread("score", missing_values=rng.sample(early, 2)),
            lambda: toy.reread("score", missing_values=None),
            lambda: toy.replan(covariates=rng.choice([["age"], ["age", "sex"]])),
            lambda: toy.replan(title=str(rng.random())),
            lambda: toy.replan(timezone=rng.choice(["UTC", "Asia/Tokyo"])),
        ]
    )()


def _play(toy, rng):
    """Data is only corrected once it has been read: until then nobody could know that it was a correction."""
    day = 1
    while True:
        move = rng.choice(["freeze", "edit", "deliver", "correct", "amend", "run", "run"])
        with suppress(Refusal):
            if move == "freeze":
                toy.freeze(rng.choice(list(LOOKS)))
            elif move == "edit":
                _edit(toy, rng)
            elif move == "deliver":
                day = max(day, rng.randrange(3))
                toy.deliver(DAYS[day]).deliver(DAYS[rng.choice([0, day, day])], "outcomes")
            elif move == "correct" and toy.history.of(facts.Outcomes):
                toy.set_cell("outcomes", "score", rng.randrange(100), row=rng.randrange(10))
            elif move == "amend":
                amend(toy.trial, "A change of mind")
            elif move == "run":
                toy.finish()
        yield move


@pytest.fixture(scope="module")
def honest(tmp_path_factory):
    return _results(Accruing.write(tmp_path_factory.mktemp("honest"), **KEYS).deliver(DAYS[-1]).finish())


@pytest.mark.parametrize("seed", range(3))
def test_no_result_moves_unremarked_and_no_flag_disappears(honest, tmp_path, seed):
    toy = Accruing.write(tmp_path, **KEYS).deliver(DAYS[1], "baseline").freeze("interim").deliver(DAYS[1])
    raised, results = set(), {}
    for _ in islice(_play(toy, random.Random(seed)), 30):
        history, now = toy.history, _results(toy)
        flagged = set(flags(history))
        assert raised <= flagged
        assert now.get("interim") == results.get("interim", now.get("interim"))
        if now.get("final") != results.get("final", now.get("final")):
            assert flagged > raised or history.chain("final").outcomes.facts.version == 1 < history.plan_version
        if not (flagged or history.of(facts.Amendment)):
            assert all(now[look] == pytest.approx(honest[look]) for look in now)
        raised, results = flagged, now
    audit = audit_trial(toy.trial.plan, toy.trial.store)
    assert {finding.name for finding in audit.findings if finding.faults} <= {"plan"}
    assert results and set(audit.flags) == set(map(str, raised))
