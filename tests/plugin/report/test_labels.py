import re

import pytest
from lxml import html
from markdown_it import MarkdownIt

from sbw_dagster.plan.labels import Labels
from sbw_dagster.record.seal import plan_fingerprint

from trials import LOOKS, PLAN, Toy

HOSTILE = "<b>x</b> *y* _z_ | [a](b) `c` &amp; # \\"
LABELLED = {
    "arm": PLAN["arm"] | {"labels": {"placebo": "Sugar pill", "drug": "New drug"}},
    "covariates": [{"column": "age", "label": "Age at entry"}, "sex"],
    "outcomes": PLAN["outcomes"] | {"score": PLAN["outcomes"]["score"] | {"label": HOSTILE}},
    "estimands": {"gain": PLAN["estimands"]["gain"] | {"label": "Gain in a month"}},
}


def text_of(page):
    return " ".join(html.fromstring(page).text_content().split())


def test_labels_added_after_unblinding_change_the_report_and_nothing_else(tmp_path):
    toy = Toy.write(tmp_path, **LOOKS).finish()
    before = (
        plan_fingerprint(toy.trial.plan),
        toy.flags,
        toy.sbw("results").out,
        toy.page("interim", "closed_report.html"),
    )
    toy.replan(**LABELLED)
    assert toy.sbw("run").status == 0
    assert before == (
        plan_fingerprint(toy.trial.plan),
        toy.flags,
        toy.sbw("results").out,
        toy.page("interim", "closed_report.html"),
    )
    assert all(
        label in text_of(toy.page()) for label in ("Sugar pill", "New drug", "Age at entry", "Gain in a", HOSTILE)
    )
    toy.replan(subgroups=["sex"])
    assert toy.sbw("amend", "--reason", "A subgroup").status == 0


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ({"placebo": "Drug", "drug": "Placebo"}, "passes for the arm"),
        ({"placebo": "Pill", "drug": "pill"}, "passes for the arm"),
        ({"drgu": "New drug"}, "`arm.labels` names 'drgu'"),
    ],
)
def test_labels_that_swap_merge_or_miss_the_arms_are_refused(tmp_path, labels, message):
    done = Toy.write(tmp_path, arm=PLAN["arm"] | {"labels": labels}).sbw("validate")
    assert done.status == 2 and message in done.err


def test_a_files_label_is_used_only_where_it_tells_columns_apart():
    defaults = {"a": "Age", "b": "Score", "c": "score", "d": "Analysis Value", "e": "Old"}
    assert Labels(columns={"e": "New"}).with_defaults(defaults, {}).columns == {"a": "Age", "e": "New"}


def test_a_terms_columns_take_their_labels_and_its_levels_do_not():
    labels = Labels(columns={"age": "Age", "sex": "Sex"})
    terms = {"log(age) x sex: age": "log(Age) x Sex: age", "stratum sex = F": "stratum Sex = F", "stage": "stage"}
    assert {term: labels.term(term) for term in terms} == terms


def test_the_analysis_plan_needs_no_data_and_has_the_reports_methods(tmp_path):
    toy = Toy.write(tmp_path, subgroups=["sex"], **LABELLED, **LOOKS).finish()
    methods = [each.text_content() for each in html.fromstring(toy.page()).xpath("//section[@id='methods']/p")][:-1]
    for name in ("baseline", "outcomes"):
        (tmp_path / f"{name}.csv").unlink()
    done = toy.sbw("sap")
    rendered = MarkdownIt("commonmark").enable("table").render(done.out)
    sentences = [
        each for text in methods for each in re.split(r"(?<=\.) ", text) if not each.startswith("The outcome ")
    ]
    assert len(sentences) > 15 and [each for each in sentences if each not in text_of(rendered)] == []
    rows = dict([cell.text_content() for cell in row] for row in html.fromstring(rendered).xpath("(//tbody)[1]/tr"))
    assert list(rows) == [
        "Population",
        "Treatment",
        "Variable (endpoint)",
        "Intercurrent events",
        "Population-level summary",
    ]
    assert rows["Variable (endpoint)"].startswith(HOSTILE) and rows["Intercurrent events"].startswith(
        "[To be completed"
    )
    # The first O'Brien-Fleming boundary at half the information, from rpact 3.3.4.
    assert "| 2.963 |" in done.out


def test_the_flow_accounts_for_everyone_in_the_file(tmp_path):
    outcomes = {"score": PLAN["outcomes"]["score"] | {"missing": "complete_case"}}
    toy = Toy.write(
        tmp_path, outcomes=outcomes, baseline={"path": "baseline.csv", "where": {"sex": "F"}}, covariates=["age"]
    )
    toy.edit("outcomes", lambda table: table.assign(score=table["score"].mask(table["days"] < 100)))
    women = toy.read("baseline").join(toy.read("outcomes")).query("sex == 'F'")
    flow = " ".join(html.fromstring(toy.finish().page()).xpath("//div[@class='tier']//text()"))
    sizes, seen = (women.groupby("arm")["score"].agg(how) for how in ("size", "count"))
    expected = [120, 120 - len(women), len(women), *sizes, *(sizes - seen)]
    expected += [number for arm in sizes.index for number in (seen[arm], sizes[arm] - seen[arm])]
    assert list(map(int, re.findall(r"\d+", flow))) == expected
