"""The plan as a file."""

import re

import pytest

from sbw_dagster.errors import PlanError, UsageError
from sbw_dagster.plan import load_plan
from sbw_dagster.plan.loading import load_plans


def test_names_and_labels_keep_their_spelling(plan):
    words = ("no", "on", "Y", "Yes", "007", "1.10", "12:30", "0x1F", "None")
    found = plan(trial="007", arm="{column: off, control: No}", covariates=f"[{', '.join(words)}]")
    assert (found.trial, found.arm.column, found.arm.control) == ("007", "off", "No")
    assert tuple(term.column for term in found.covariates) == words


def test_null_in_missing_values_is_the_word(plan):
    assert plan(baseline="{path: b.csv, missing_values: [null, NA]}").baseline.missing_values == ("null", "NA")


@pytest.mark.parametrize(
    ("tail", "line", "key", "nearest"),
    [
        ("covariats: [age]", 7, "covariats", "covariates"),
        ("inference:\n  seed: 2\n  Replicate: 10", 9, "Replicate", "replicates"),
        ("covariates:\n  - age\n  - column: x\n    transfrom: log", 10, "transfrom", "transform"),
        ("looks:\n  level:\n    events: {outcome: o, count: 1,\n      cont: 5}", 10, "cont", "count"),
    ],
)
def test_an_unknown_key_gives_its_line_and_the_nearest_key(refusal, tail, line, key, nearest):
    (detail,) = refusal(tail).splitlines()[1:]
    assert f"line {line}, " in detail
    assert f"unknown key `{key}`; the nearest valid key is `{nearest}`" in detail


def test_all_faults_come_in_one_go_in_the_order_of_their_lines(refusal):
    message = refusal(trial=None, baseline="{path: b.csv, shet: a}", inference="{level: 95}")
    assert re.findall(r"line (\d+)", message) == ["1", "2", "6"]
    assert "the key `trial` is required" in message
    assert "the nearest valid key is `sheet`" in message


@pytest.mark.parametrize(
    ("tail", "message"),
    [
        ("id: other", "line 7: the key `id` is repeated; it first stands on line 2"),
        ("strata: [a, b", "not valid YAML"),
        ("title: %d", "quote a value that starts with %"),
        ("title: !!python/name:len", "this file runs no code"),
        ("---\ntrial: u", "a second document"),
        ("title: \x01", "characters that are not text"),
        ("title: &a [*a]", "no finished anchor"),
        ("#" * 1_000_000, "the limit of 1 MB"),
        ("title: " + "[" * 100_000, "deeper than the limit of 32"),
        ("a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40)), "aliases expand"),
    ],
    ids=lambda value: value[:20],
)
def test_yaml_that_is_broken_or_beyond_the_limits_is_refused(refusal, tail, message):
    assert message in refusal(tail)


@pytest.mark.parametrize(("content", "message"), [(b"", "must hold keys"), (b"a: 1\nb: \xe9", "UTF-8 text at line 2")])
def test_a_file_that_is_no_plan_is_refused(tmp_path, content, message):
    with pytest.raises(PlanError, match="Cannot read"):
        load_plan(tmp_path / "plan.yaml")
    (tmp_path / "plan.yaml").write_bytes(content)
    with pytest.raises(PlanError, match=message):
        load_plan(tmp_path / "plan.yaml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_plan_saved_on_windows_is_the_same_plan(plan_file, encoding):
    path = plan_file(title="Étude")
    before = load_plan(path)
    path.write_bytes(path.read_text("utf-8").replace("\n", "\r\n").encode(encoding))
    assert load_plan(path) == before


def test_anchors_and_merges_share_keys(plan):
    found = plan(outcomes="{o: &o {source: o.csv, type: continuous, column: y}, p: {<<: *o, column: z}}")
    assert (found.outcomes["p"].source.path, found.outcomes["p"].column) == ("o.csv", "z")


def test_paths_are_relative_to_the_plan(plan, tmp_path):
    found = plan()
    assert found.locate(found.baseline) == tmp_path / "b.csv"


def test_a_folder_gives_its_plans_and_the_faults_of_the_broken_ones(plan_file, tmp_path):
    (tmp_path / "workspace.yaml").write_text("load_from: []\n")
    with pytest.raises(UsageError, match="no plan"):
        load_plans([tmp_path])
    plan_file()
    broken = plan_file("strata: [", name="broken.yml")
    plans, faults = load_plans([tmp_path])
    assert ([each.trial for each in plans], list(faults)) == (["t"], [broken])
    plan_file(name="again.yaml", trial="T")
    with pytest.raises(PlanError, match="Two plans name the trial"):
        load_plans([tmp_path])


def test_a_no_break_space_is_a_space_in_the_layout_and_itself_in_a_value(plan):
    usual = plan('title: "a,\u00a0b:\u00a0c"\ncovariates:\n  - age  # years\n  - {column: x, min: 1}\n')
    path = usual.path
    path.write_text(path.read_text("utf-8").replace(" ", "\u00a0"), "utf-8")
    assert load_plan(path).model_dump() == usual.model_dump()
    assert usual.title == "a,\u00a0b:\u00a0c"
