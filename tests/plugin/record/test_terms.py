import importlib
import sys
import typing

import pytest
from pydantic import BaseModel

from sbw_dagster.plan import Plan
from sbw_dagster.plan.measure_code import measure_fingerprints
from sbw_dagster.plan.sealed import sealed_form
from sbw_dagster.plan.unsealed import unsealed_settings

from trials import PLAN, Toy, interacted_regression

MODULE = '''"""Measures."""
from own_parts import mean
SIGN = {sign}
def unused(): return {unused}
def measure(t, c):  # {comment}
    return SIGN * (mean(t) - mean(c))
'''


def _sections(annotation):
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [section for argument in typing.get_args(annotation) for section in _sections(argument)]


def _keys(model, *above):
    for name, field in model.model_fields.items():
        sections = _sections(field.annotation)
        yield from _keys(sections[0], *above, name) if sections else [(*above, name)]


def _filled(model, changed, *above):
    """A section in which every key is stated. It is not a valid one, and need not be."""
    values = {}
    for name, field in model.model_fields.items():
        values[name] = "changed" if (*above, name) == changed else "stated"
        if sections := _sections(field.annotation):
            section = _filled(sections[0], changed, *above, name)
            values[name] = {dict: {"one": section}, tuple: (section,)}.get(typing.get_origin(field.annotation), section)
    return model.model_construct(**values)


@pytest.mark.filterwarnings("ignore:Pydantic serializer warnings")
def test_every_key_of_the_plan_is_sealed_or_recorded_or_moves_no_result():
    def held(changed):
        plan = _filled(Plan, changed)
        return sealed_form(plan), unsealed_settings(plan)

    keys, usual = list(_keys(Plan)), held(None)
    assert len(keys) > 80 and ("outcomes", "source", "missing_values") in keys
    labels = {"arm.labels", "covariates.label", "outcomes.label", "estimands.label"}
    assert {".".join(key) for key in keys if held(key) == usual} == {"title", "schedule", "inference.shards", *labels}


@pytest.fixture
def define(tmp_path, monkeypatch):
    """Installs the measure `own`, or rewrites it."""
    record = tmp_path / "site" / "own_measures-1.0.dist-info"
    record.mkdir(parents=True)
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: own-measures\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text("[sbw.estimands]\nown = own_measures:measure\n")
    monkeypatch.syspath_prepend(record.parent)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        for module in ("own_measures", "own_parts"):
            sys.modules.pop(module, None)
        importlib.invalidate_caches()

    def write(sign=1, unused=0, comment="", values="arm.values"):
        (record.parent / "own_measures.py").write_text(MODULE.format(sign=sign, unused=unused, comment=comment))
        (record.parent / "own_parts.py").write_text(f"def mean(arm): return arm.weights @ {values}\n")
        forget()

    write()
    yield write
    forget()


@pytest.fixture
def own(define, tmp_path):
    return Toy.write(tmp_path / "own", estimands={"own": {"outcome": "score", "measure": "own"}} | PLAN["estimands"])


@pytest.mark.parametrize(
    ("edit", "counts"),
    [({"sign": -1}, True), ({"values": "arm.values**2"}, True), ({"unused": 1}, False), ({"comment": "Why"}, False)],
)
def test_a_measures_fingerprint_follows_the_code_that_it_uses(own, define, edit, counts):
    before = measure_fingerprints(own.trial.plan)
    define(**edit)
    assert (measure_fingerprints(own.trial.plan) != before) == counts


def test_a_changed_measure_is_refused_until_it_is_amended(own, define):
    define(sign=-1)
    own.finish()
    define(sign=1)
    for verb in ("run", "results", "audit"):
        done = own.sbw(verb)
        assert done.status == 1 and "the code of the measure `own` has changed" in done.err
    assert own.sbw("amend", "--reason", "The arms were the wrong way round").status == 0
    assert own.finish().sbw("results").table["estimate"][0] == pytest.approx(interacted_regression(own))
    audit = own.sbw("audit", "--deep")
    assert audit.status == 0 and "replaced the code of the measure `own`" in audit.out
