import pytest

from sbw_dagster.errors import PlanError
from sbw_dagster.plan import load_plan

KEYS = {
    "trial": "t",
    "id": "id",
    "baseline": "b.csv",
    "arm": "{column: arm, control: A}",
    "outcomes": "{o: {source: o.csv, type: continuous, column: y, date: seen}}",
    "estimands": "{e: {outcome: o, measure: mean_difference}}",
}


@pytest.fixture
def plan_file(tmp_path):
    """Six lines of a valid plan. Keys replace them or follow them, and None removes one."""

    def plan_file(tail="", name="plan.yaml", **keys):
        lines = [f"{key}: {value}\n" for key, value in (KEYS | keys).items() if value is not None]
        (tmp_path / name).write_text("".join(lines) + tail, encoding="utf-8")
        return tmp_path / name

    return plan_file


@pytest.fixture
def plan(plan_file):
    return lambda tail="", **keys: load_plan(plan_file(tail, **keys))


@pytest.fixture
def refusal(plan):
    def refusal(tail="", **keys):
        with pytest.raises(PlanError) as caught:
            plan(tail, **keys)
        assert caught.value.exit_status == 2
        return str(caught.value)

    return refusal
