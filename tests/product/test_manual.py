import ast
import doctest
import json
import re
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest

from sbw_dagster import build_definitions
from sbw_dagster.cli.parser import build_parser
from sbw_dagster.pipeline.rules import RULES
from sbw_dagster.studies.building import build_study
from sbw_dagster.studies.model import StudyFile, load_study

from trials import sbw

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def _follow(page):
    """Saves each named file and runs each example, in order. CI runs the lines that install."""
    names, outputs = {}, []
    for language, file, text in re.findall(r"```(\w+)(?: file=(\S+))?\n(.*?)```", (ROOT / page).read_text(), re.DOTALL):
        if file:
            Path(file).write_text(text)
        elif language == "python":
            exec(text, names)
        for line in text.splitlines() if language == "sh" else ():
            command, *arguments = shlex.split(line, comments=True)
            if command == "sbw":
                outputs.append(sbw(*arguments))
                assert outputs[-1].status == int("# exits 1" in line), f"{line}\n{outputs[-1].err}"
            elif command == "mv":
                shutil.move(*arguments)
            else:
                assert command == "make" or command.startswith(("python", ".venv/")), line
    return names, outputs


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_readme_works():
    names, outputs = _follow("README.md")
    assert "passed" in outputs[-1].out and len(names["result"].to_frame()) == 4


def test_the_readme_shows_the_demos_real_result(tmp_path):
    plan = Path(shutil.copytree(ROOT / "sbw_dagster/examples/demo/streptomycin", tmp_path / "demo")) / "plan.yaml"
    assert sbw("run", plan).status == 0
    for row in sbw("results", plan).table[:2].itertuples():
        assert f"| {row.estimate:.2f} ({row.lower:.2f} to {row.upper:.2f}) |" in PAGES[0].read_text()


def test_the_tutorial_works_and_says_what_happens():
    _, outputs = _follow("docs/tutorial.md")
    printed = {line.strip() for done in outputs for line in (done.out + done.err).splitlines()}
    shown = "".join(re.findall(r"```text\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL)).splitlines()
    assert shown and set(shown) <= printed
    adjusted, plain = outputs[4].table["se"][:2]
    assert 0.6 < adjusted / plain < 0.75
    assert outputs[-2].out == outputs[4].out
    assert outputs[-1].out.endswith("passed, with 1 flag, amended after unblinding.\n")


def test_the_examples_of_the_python_api_and_of_simulation_work():
    assert isinstance(_follow("docs/python.md")[0]["result"].to_frame(), pd.DataFrame)
    _follow("docs/simulation.md")
    assert len(build_study(load_study("study.yaml")).scenarios) == 4


def test_the_starters_commented_looks_work():
    assert sbw("init", ".").status == 0
    plain, looks = Path("plan.yaml").read_text().split("# For an interim analysis:\n")
    Path("plan.yaml").write_text(plain + re.sub("(?m)^# ", "", looks))
    assert "Look interim" in sbw("validate", "plan.yaml").err


def test_the_example_of_build_definitions_works():
    assert sbw("init", ".").status == 0
    (example,) = doctest.DocTestFinder().find(build_definitions, globs={})
    assert doctest.DocTestRunner().run(example) == (0, 3)


def test_the_published_schema_is_the_models():
    assert json.loads((ROOT / "docs" / "plan.schema.json").read_text()) == json.loads(sbw("schema").out)


def test_each_command_flag_check_and_study_key_is_documented():
    commands = next(action for action in build_parser()._actions if action.choices).choices
    flags = {flag for sub in commands.values() for flag in re.findall(r"--[a-z-]+", sub.format_usage())}
    for page, words in {
        "commands": [*flags, *(f"`sbw {name}" for name in commands)],
        "deployment": [f"`{name}`" for name in RULES],
        "simulation": [f"`{name}`" for name in StudyFile.model_fields],
    }.items():
        assert [word for word in words if word not in (ROOT / "docs" / f"{page}.md").read_text()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_each_link_leads_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        path = page.parent / name if name else page
        assert path.exists(), name
        headings = re.findall(r"(?m)^#+ (.*)", path.read_text()) if anchor else []
        assert not anchor or anchor in [re.sub(r"[^\w-]", "", h.lower().replace(" ", "-")) for h in headings], anchor
    assert page.name == "README.md" or f"docs/{page.name}" in PAGES[0].read_text()


def test_no_text_leaves_its_plural_to_the_reader():
    files = [path for package in ("sbw_engine", "sbw_dagster") for path in (ROOT / package).rglob("*.py")]
    texts = [
        (path.name, node.value)
        for path in files
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.Constant)
    ]
    assert len(texts) > 1000 and [name for name, text in texts if re.search(r"[a-z]\(e?s\)", str(text))] == []
