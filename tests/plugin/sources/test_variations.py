"""Files that differ only in form give the same weights, seal and outcomes."""

import numpy as np
import pandas as pd
import pytest

from sbw_dagster.plan import load_plan
from sbw_dagster.plan.weights import fit
from sbw_dagster.record.seal import seal, sealed_baseline, table_fingerprint
from sbw_dagster.sources import read_baseline, read_outcomes

PLAN = """
trial: t
id: id
baseline: b.csv
arm: {column: arm, control: Placebo}
strata: [site]
covariates: [age, smoker, region, {column: bmi, missing: indicator}]
subgroups: [smoker]
enrolled: day
outcomes:
  score: {source: o.csv, type: continuous, column: y, missing: complete_case}
  flare: {source: o.csv, type: binary, column: flare}
estimands:
  effect: {outcome: score, measure: mean_difference}
"""


def clean():
    rng, n = np.random.default_rng(2), 60
    columns = {
        "id": np.arange(7001, 7001 + n),
        "arm": ["Placebo", "Active"] * (n // 2),
        "site": [1, 1, 2, 2] * (n // 4),
        "age": rng.normal(60, 9, n).round(1),
        "smoker": rng.integers(2, size=n),
        "region": ["Île", "None", "Sud"] * (n // 3),
        "bmi": [""] * 6 + list(rng.normal(27, 3, n - 6).round(2)),
        "day": pd.date_range("2024-01-01", periods=n, freq="5D").strftime("%Y-%m-%d"),
        "y": ["", *rng.normal(size=n - 1).round(2)],
        "flare": rng.integers(2, size=n),
    }
    return pd.DataFrame(columns).astype(str)


def csv(frame, **options):
    return frame.to_csv(index=False, **{"lineterminator": "\n"} | options)


def changed(columns, change, every=1):
    def variation(frame):
        for name in columns.split():
            frame.loc[::every, name] = frame[name][::every].map(change)
        return csv(frame)

    return variation


def binary(no, yes, every=1):
    return changed("smoker flare", {"0": no, "1": yes}, every)


def missing(mark):
    return changed("bmi y", lambda text: text or mark)


def dated(form):
    return changed("day", lambda text: pd.Timestamp(text).strftime(form))


# With each, what the validation record must say.
VARIATIONS = {
    "byte-order mark": (lambda f: csv(f).encode("utf-8-sig"), "byte-order mark"),
    "UTF-16": (lambda f: csv(f).encode("utf-16"), "UTF-16"),
    "UTF-16 with no mark": (lambda f: csv(f).encode("utf-16-le"), "UTF-16"),
    "Windows-1252": (lambda f: csv(f).encode("cp1252"), "Windows-1252"),
    "CRLF": (lambda f: csv(f, lineterminator="\r\n"), ""),
    "CR": (lambda f: csv(f, lineterminator="\r"), ""),
    "semicolons and decimal commas": (lambda f: csv(f, sep=";").replace(".", ","), "decimal comma"),
    "tabs": (lambda f: csv(f, sep="\t"), "tabs"),
    "all quoted": (lambda f: csv(f, quoting=1), ""),
    "title and notes": (lambda f: "Trial 7,,\nLocked on 2024-12-01, by id\n\n" + csv(f), "header is on line 4"),
    "empty rows and columns": (lambda f: csv(f).replace("\n", ",,\n\n,,,,,,,,,,,\n"), ""),
    "headers": (lambda f: csv(f.rename(columns=lambda name: f" {name.upper()} ")), "'AGE' was taken as age"),
    "labels": (changed("arm region", lambda text: f"{text.lower()} ", every=7), "several spellings"),
    "labels in capitals": (changed("arm region", str.upper), ""),
    "decomposed accents": (lambda f: csv(f).replace("Î", "I\u0302"), ""),
    "yes and no": (binary("no", "Yes"), "1 for yes"),
    "Y and N": (binary("N", "Y"), "1 for yes"),
    "TRUE and FALSE": (binary("FALSE", "TRUE"), "1 for yes"),
    "1.0 and 0.0": (binary("0.0", "1.0"), ""),
    "yes among ones": (binary("no", "yes", every=3), "1 for yes"),
    **{
        f"{mark} for missing": (missing(mark), f"{mark!r} meant missing") for mark in (".", "NA", "N/A", ".a", "#NULL!")
    },
    "whole numbers as decimals": (changed("id site", "{}.0".format, every=2), ""),
    "SAS dates": (dated("%d%b%Y:09:30:00"), ""),
    "day first": (dated("%d/%m/%Y"), "day first"),
    "month first": (dated("%m/%d/%Y %I:%M %p"), "month first"),
    "rows and columns reversed": (lambda f: csv(f.iloc[::-1, ::-1]), ""),
}


def analysed(folder, baseline, outcomes, plan=PLAN):
    for name, content in {"b.csv": baseline, "o.csv": outcomes, "plan.yaml": plan}.items():
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    plan = load_plan(folder / "plan.yaml")
    people = read_baseline(plan, validate=False)
    weights, results = fit(plan, people.frame, people.control).values, read_outcomes(plan, people)
    fingerprint = table_fingerprint(sealed_baseline(people.frame, people.subgroups))
    answer = weights.to_dict(), seal(plan, fingerprint, weights), results.frame.to_csv()
    return answer, "\n".join(people.notes + results.notes)


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    return analysed(tmp_path_factory.mktemp("clean"), csv(clean()), csv(clean()))[0]


@pytest.mark.parametrize("name", VARIATIONS)
def test_a_variation_gives_the_clean_answer_and_is_recorded(tmp_path, reference, name):
    variation, note = VARIATIONS[name]
    answer, notes = analysed(tmp_path, variation(clean()), variation(clean()))
    assert answer == reference
    assert note in notes
    assert not any(value in notes.lower() for value in ("70", "placebo", "active", "sud", "2024"))


def test_an_identifier_may_be_a_number_in_one_file_and_text_in_another(tmp_path, reference):
    clean().astype({"id": float}).to_parquet(tmp_path / "o.parquet")
    assert analysed(tmp_path, csv(clean(), quoting=1), "", PLAN.replace("o.csv", "o.parquet"))[0] == reference


def test_the_plan_may_have_a_byte_order_mark_and_windows_line_ends(tmp_path, reference):
    plan = PLAN.replace("\n", "\r\n").encode("utf-8-sig")
    assert analysed(tmp_path, csv(clean()), csv(clean()), plan)[0] == reference


def test_one_changed_value_changes_the_seal(tmp_path, reference):
    other = changed("day", lambda _: "2023-12-31", every=100)(clean())
    assert analysed(tmp_path, other, csv(clean()))[0][1] != reference[1]
