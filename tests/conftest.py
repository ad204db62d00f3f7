import os

import pytest

from sbw_dagster.aside import collect_seldom

os.environ["DAGSTER_DISABLE_TELEMETRY"] = "1"
os.environ["GX_ANALYTICS_ENABLED"] = "false"
os.environ.pop("DAGSTER_HOME", None)
# For speed: the workers already fill the cores, and the commands that they start need not each compile the source.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
collect_seldom()
pytest.register_assert_rewrite("trials", "processes")
