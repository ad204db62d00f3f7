"""What the record holds beside the seal: the plan's unsealed settings, and the code of its own measures."""

from collections.abc import Iterator

from sbw_dagster.plan import Plan
from sbw_dagster.plan.measure_code import measure_fingerprints, own_measures
from sbw_dagster.plan.sealed import plan_changes
from sbw_dagster.plan.unsealed import Settings, of_outcomes, setting_changes, unsealed_settings
from sbw_dagster.record.recall import departed_plan, stored_plan
from sbw_dagster.record.store import Entry, History, facts


def departures(history: History, plan: Plan) -> list[str]:
    """What only an amendment may change, and has changed: sealed keys, and the code of a measure."""
    sealed, recorded = departed_plan(history, plan), recorded_code(history)
    return [
        *(plan_changes(sealed, plan) or ["its sealed form differs"] if sealed else ()),
        *(
            f"the code of the measure `{name}` has changed"
            for name, code in measure_fingerprints(plan).items()
            if recorded.get(name, code) != code
        ),
    ]


def recorded_code(history: History) -> dict[str, str]:
    """The last fingerprint of each measure. Release 0.1 took none."""
    stated = (entry.stated.get("measures") for entry in reversed(history.entries))
    return dict(next((code for code in stated if code is not None), {}))


def replaced_measures(history: History, entry: Entry) -> list[str]:
    """The measures behind an entry whose code a later amendment has replaced or dropped."""
    later = [e.facts.measures for e in history.of(facts.Amendment) if e.number > entry.number]
    freeze = history.freeze(str(entry.look), entry.plan_version) if later else None
    then = recorded_code(history.before(entry))
    return [
        name
        for name in (own_measures(stored_plan(freeze)) if freeze else ())
        if any(code is not None and code.get(name, "") != then.get(name) for code in later)
    ]


def settings_in_force(history: History) -> Settings:
    return [{}, *(settings for _, settings in _settings(history))][-1]


def unamended_changes(history: History) -> Iterator[tuple[Entry, str]]:
    """Each change of a setting since the first freeze, with the entry that first used it."""
    before = None
    for entry, settings in _settings(history):
        if before is not None and entry.kind != facts.Amendment.kind:
            yield from ((entry, change) for change in setting_changes(before, settings))
        before = settings


def settings_of_reading(history: History, opening: Entry[facts.Opening]) -> Settings:
    """Release 0.1 recorded only the sources, in the order that the plan then had."""
    if opening.facts.settings is not None:
        return opening.facts.settings
    plan = stored_plan(history.parent(opening, facts.Freeze))
    read = [{key: value for key, value in source.items() if key != "sha256"} for source in opening.facts.sources]
    form = plan.model_dump(mode="json", by_alias=True, exclude_defaults=True)
    frozen = [outcome["source"] for outcome in form["outcomes"].values()]
    if any(frozen.count(source) != read.count(source) for source in read):
        for outcome, source in zip(form["outcomes"].values(), read, strict=True):
            outcome["source"] = source
    return of_outcomes(unsealed_settings(Plan.model_validate(form)))


def _settings(history: History) -> Iterator[tuple[Entry, Settings]]:
    settings: Settings = {}
    for entry in history.entries:
        if entry.kind in (facts.Freeze.kind, facts.Amendment.kind):
            settings = unsealed_settings(stored_plan(entry))
            yield entry, settings
        elif entry.kind == facts.Opening.kind:
            others = {key: value for key, value in settings.items() if key not in of_outcomes(settings)}
            settings = others | settings_of_reading(history, entry)
            yield entry, settings
