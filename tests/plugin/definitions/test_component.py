import json
import os
import subprocess

from processes import BIN
from trials import Toy

PROJECT = """
[project]
name = "sponsor"
version = "1"

[tool.dg]
directory_type = "project"

[tool.dg.project]
root_module = "sponsor"

[tool.dg.cli]
suppress_warnings = ["project_and_activated_venv_mismatch", "missing_dg_plugin_module_in_manifest"]
"""
DEFINITIONS = """
from pathlib import Path
import dagster as dg

defs = dg.load_from_defs_folder(path_within_project=Path(__file__).parent)
"""


def test_dg_finds_the_component_and_lists_its_assets(tmp_path):
    folder = tmp_path / "sponsor" / "defs" / "trials"
    Toy.write(folder / "toy")
    (folder / "defs.yaml").write_text(
        "type: sbw_dagster.TrialComponent\nattributes: {plans: [toy/plan.yaml], store: s}"
    )
    (tmp_path / "pyproject.toml").write_text(PROJECT)
    (tmp_path / "sponsor" / "definitions.py").write_text(DEFINITIONS)
    for package in (folder.parent, folder.parent.parent):
        (package / "__init__.py").touch()
    (tmp_path / "user.toml").write_text("[cli.telemetry]\nenabled = false\n")
    environment = os.environ | {"PYTHONPATH": str(tmp_path), "DG_CLI_CONFIG": str(tmp_path / "user.toml")}

    def dg(*arguments):
        done = subprocess.run([BIN / "dg", *arguments, "--json"], cwd=tmp_path, env=environment, capture_output=True)
        assert done.returncode == 0, done.stderr.decode() + done.stdout.decode()
        return json.loads(done.stdout)

    assert "sbw_dagster.TrialComponent" in str(dg("list", "components"))
    listed = dg("list", "defs")
    assert "toy/final/weights" in str(listed["assets"]) and len(listed["assets"]) == 6
