"""The JSON Schema and the manual's page follow the model."""

import json
import re
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft202012Validator

from sbw_dagster.plan import load_plan
from sbw_dagster.plan.schema import plan_schema

ROOT = Path(__file__).parents[3]
PAGE = (ROOT / "docs" / "plan.md").read_text(encoding="utf-8")
EXAMPLE = re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL)[0]


def schema_errors(text):
    content = json.loads(json.dumps(yaml.safe_load(text), default=str))
    return [error.message for error in Draft202012Validator(plan_schema()).iter_errors(content)]


def test_the_schema_is_a_valid_one():
    assert Draft202012Validator(Draft202012Validator.META_SCHEMA).is_valid(plan_schema())


def test_the_pages_example_is_a_valid_plan(tmp_path):
    (tmp_path / "plan.yaml").write_text(EXAMPLE, encoding="utf-8")
    assert load_plan(tmp_path / "plan.yaml").estimands
    assert schema_errors(EXAMPLE) == []


@pytest.mark.parametrize(
    "keys",
    [
        {"trial": "7", "arm": "{column: arm, control: 0, source: list.csv}", "covariates": "[age, 2020, no]"},
        {"baseline": "{path: b.csv, where: {itt: Yes, site: [1, 2], left: }, missing_values: [-99, null]}"},
        {
            "baseline": "{path: b.csv, missing_values: {x: [99, NA], y: 9}}",
            "covariates": "[{column: x, source: x.csv}]",
        },
        {"outcomes": "{o: {source: o.csv, type: binary, column: y, event: [CR, 2]}}"},
        {"outcomes": "{o: {source: {asset: a/b}, type: continuous, column: y, missing: {impute: 0}}}"},
    ],
)
def test_the_schema_accepts_a_valid_plan(plan_file, keys):
    assert load_plan(plan_file(**keys)).trial
    assert schema_errors(plan_file(**keys).read_text()) == []


@pytest.mark.parametrize("keys", [{"covariats": "[a]"}, {"arm": None}, {"inference": "{replicates: 1}"}])
def test_the_schema_rejects_a_wrong_plan(plan_file, keys):
    assert len(schema_errors(plan_file(**keys).read_text())) == 1


def test_the_page_has_a_row_for_every_key():
    schema = plan_schema()
    keys = {key for section in (schema, *schema["$defs"].values()) for key in section["properties"]}
    rows = re.findall(r"^\| (.*?) \| (.*) \|$", PAGE, re.MULTILINE)
    named = {key for first, _ in rows for key in re.findall(r"`(\w+)`", first)}
    nested = {key for _, meaning in rows for key in re.findall(r"(?:`{|, )(\w+): ", meaning)}
    assert keys - named - nested == set()
