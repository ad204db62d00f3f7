"""The plan's JSON Schema, for editors."""

from typing import Any

from sbw_dagster.plan.model import Plan
from sbw_engine.estimands.measures import MEASURES


def plan_schema() -> dict[str, Any]:
    schema = Plan.model_json_schema()
    # Any text stays valid, since an installed package can register a measure. The list feeds completion.
    measure = schema["$defs"]["Estimand"]["properties"]["measure"]
    measure["anyOf"] = [{"enum": list(MEASURES)}, {"type": "string"}]
    del measure["type"]
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}
