import os

import pytest

os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
os.environ["GX_ANALYTICS_ENABLED"] = "false"
os.environ.pop("DAGSTER_HOME", None)
pytest.register_assert_rewrite("trials", "processes")
