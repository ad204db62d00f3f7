import json
import shutil
from dataclasses import replace

import pytest

from sbw_dagster.record.audit import audit_trial
from sbw_dagster.record.store import Ledger, Store, facts
from sbw_dagster.record.store.encoding import parquet_bytes

from trials import LOOKS, PLAN, Toy, sbw


@pytest.fixture(scope="module")
def other(tmp_path_factory):
    return Toy.write(tmp_path_factory.mktemp("other"), seed=2, trial="other", covariates=["age"]).finish()


def test_a_moved_store_audits_from_the_plan_alone(finished, tmp_path):
    shutil.move(finished.store, tmp_path / "elsewhere")
    for name in ("baseline.csv", "outcomes.csv"):
        (finished.folder / name).unlink()
    done = finished.sbw("audit", "--store", tmp_path / "elsewhere")
    assert done.status == 0 and done.out.count("holds  ") == 8
    assert "already existed at the freeze" in done.out and "regulatory" in done.out


def test_each_entry_says_who_when_and_with_what(finished):
    for entry in finished.history.entries:
        assert entry.time.endswith("Z") and entry.user
        assert {"sbw-dagster", "numpy", "scikit-learn"} <= set(entry.software)
    assert finished.kinds == [
        "baseline",
        "freeze",
        "opening",
        "outcomes",
        "estimates",
        "shard",
        "shard",
        "results",
        "report",
    ]


def test_an_empty_store_does_not_pass(toy):
    assert toy.sbw("audit").status == 1


def test_outcomes_that_arrive_after_the_freeze_raise_no_flag(toy):
    outcomes = (toy.folder / "outcomes.csv").rename(toy.folder.parent / "held.csv")
    toy.freeze()
    outcomes.rename(toy.folder / "outcomes.csv")
    assert json.loads(toy.finish().sbw("audit", "--json").out)["flags"] == []


def test_outcomes_in_the_baselines_file_are_flagged(toy):
    toy.edit("outcomes", lambda table: table.join(toy.read("baseline")))
    toy.replan(baseline="outcomes.csv")
    assert "shared a file with the baseline" in toy.freeze().sbw("audit").out


@pytest.mark.parametrize("damage", ["altered", "truncated", "removed", "swapped"])
def test_damage_to_any_stored_file_is_named_and_no_command_uses_it(finished, other, damage):
    files = finished.snapshot()
    assert len(files) > 20
    for path, content in files.items():
        place = path.relative_to(finished.store)
        if damage == "removed" and path.suffix == ".html":
            continue
        if damage == "removed":
            path.unlink()
        elif damage == "swapped":
            path.write_bytes((other.store / str(place).replace("trials/toy", "trials/other")).read_bytes())
            if path.read_bytes() == content:
                continue
        else:
            half = len(content) // 2
            path.write_bytes(content[:half] + (b"" if damage == "truncated" else b"#" + content[half + 1 :] + b" "))
        audit = audit_trial(finished.trial.plan, finished.trial.store)
        assert not audit.passed and str(place) in " ".join(audit.faults), place
        for done in [
            *map(finished.sbw, ("run", "results", "weights")),
            sbw("query", "FROM results", "--store", finished.store),
        ]:
            assert (done.status, done.out) == (1, ""), place
        path.write_bytes(content)
    assert finished.sbw("audit").status == 0


@pytest.mark.parametrize("number", [0, 3, -1])
def test_a_removed_entry_is_missed_even_at_the_end(finished, number):
    entry = finished.history.entries[number]
    shutil.rmtree(entry.folder)
    done = finished.sbw("audit")
    assert done.status == 1 and f"Entry {entry.number:04d} is missing" in done.out


def _rebuilt(toy, folder, change):
    """What someone who can rewrite the store can do: a whole chain, with entries changed or moved."""
    ledger, copies = Ledger(Store(folder), "toy"), {}
    for entry, files in change([(e, {name: e.read(name) for name in e.files}) for e in toy.history.entries]):
        parents = [copies[digest] for digest in entry.parents.values() if digest in copies]
        copies[entry.digest] = ledger.append(entry.facts, entry.look, parents=parents, files=files)
    return ledger.store


def _scaled(kind, name, column):
    def change(items):
        for entry, files in items:
            if entry.kind == kind.kind:
                table = entry.table(name)
                files[f"{name}.parquet"] = parquet_bytes(table.assign(**{column: table[column] * 1.001}))
        return items

    return change


@pytest.mark.parametrize(
    ("change", "finding"),
    [
        (_scaled(facts.Freeze, "weights", "weight"), "weights"),
        (_scaled(facts.Outcomes, "outcomes", "score.value"), "estimates"),
        (_scaled(facts.Results, "results", "p_value"), "estimates"),
        (_scaled(facts.Results, "results", "lower"), "estimates"),
        (lambda items: [items[0], items[2], items[1], *items[3:]], "order"),
        (lambda items: [*items, items[1]], "order"),
        (lambda items: [(replace(e, parents={}) if e.kind == facts.Shard.kind else e, f) for e, f in items], "descent"),
    ],
    ids=["weights", "outcomes", "p-value", "limit", "opened first", "frozen twice", "stray shard"],
)
def test_a_rebuilt_chain_fails_where_it_does_not_follow(undisturbed, tmp_path, change, finding):
    audit = audit_trial(undisturbed.trial.plan, _rebuilt(undisturbed, tmp_path, change))
    failed = [each.name for each in audit.findings if each.faults]
    assert finding in failed and not {"chain", "files"} & set(failed)


def _moved_boundary(items):
    def moved(entry):
        test = entry.stated["test"]
        return replace(entry, stated=entry.stated | {"test": test | {"boundary": test["boundary"] - 0.01}})

    return [(moved(e) if e.kind == facts.Results.kind else e, files) for e, files in items]


def _swapped_draws(items):
    """No interval or p-value depends on the order of the replicates."""
    entry, files = next(item for item in items if item[0].kind == facts.Shard.kind)
    table = entry.table("draws")
    table[table.columns[-1]] = table[table.columns[-1]].to_numpy()[::-1]
    files["draws.parquet"] = parquet_bytes(table)
    return items


@pytest.fixture(scope="module")
def shuffled(tmp_path_factory):
    estimands = {"gain": PLAN["estimands"]["gain"], "tested": PLAN["estimands"]["gain"] | {"test": "randomisation"}}
    keys = LOOKS | {"estimands": estimands, "subgroups": ["sex"], "sensitivity": ["aipw_linear"]}
    return Toy.write(tmp_path_factory.mktemp("shuffled"), **keys).finish()


def test_a_sound_record_passes_the_deep_audit(shuffled):
    assert "shuffled" in shuffled.history.of(facts.Shard)[0].table("draws").columns[-1]
    done = shuffled.sbw("audit", "--deep")
    assert done.status == 0 and done.out.count("holds  ") == 10


@pytest.mark.parametrize(
    ("change", "finding"),
    [
        (_swapped_draws, "resamples"),
        (_moved_boundary, "inference"),
        (_scaled(facts.Estimates, "influence", "influence"), "inference"),
        (_scaled(facts.Results, "sensitivity", "lower"), "inference"),
    ],
    ids=["shuffles", "boundary", "influence", "sensitivity"],
)
def test_only_the_deep_audit_finds_what_it_makes_again(shuffled, tmp_path, change, finding):
    audit = audit_trial(shuffled.trial.plan, _rebuilt(shuffled, tmp_path, change), deep=True)
    assert [each.name for each in audit.findings if each.faults] == [finding]


def test_only_the_lodged_digest_exposes_a_faithful_rebuild(undisturbed, tmp_path):
    digest = undisturbed.history.freeze("final").digest
    _rebuilt(undisturbed, tmp_path, lambda items: items)
    assert undisturbed.sbw("audit", "--expect", digest).status == 0
    assert undisturbed.sbw("audit", "--store", tmp_path).status == 0
    done = undisturbed.sbw("audit", "--store", tmp_path, "--expect", digest)
    assert done.status == 1 and "not the record that was registered" in done.out
    assert undisturbed.sbw("audit", "--expect", "").status == 2


def test_an_edited_plan_fails_the_audit(finished):
    finished.replan(covariates=["age"])
    done = finished.sbw("audit", "--json")
    assert done.status == 1 and "with no amendment" in json.loads(done.out)["faults"][0]
