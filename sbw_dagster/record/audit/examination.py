"""The audit as a whole."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from sbw_dagster.errors import UsageError
from sbw_dagster.plan import Plan
from sbw_dagster.record.audit.flags import Flag, flags, stray_files
from sbw_dagster.record.audit.lineage import descent_faults, graph_faults, order_faults
from sbw_dagster.record.audit.recomputation import estimate_faults, outdated_looks, weight_faults
from sbw_dagster.record.audit.redrawing import inference_faults, resample_faults
from sbw_dagster.record.audit.timeline import timeline
from sbw_dagster.record.audit.verdict import Audit, Finding
from sbw_dagster.record.store import History, Ledger, Store, facts
from sbw_dagster.record.store.ledger import file_faults
from sbw_dagster.record.terms import departures
from sbw_engine.errors import SbwError

SHORTEST_DIGEST = 16
_OUTDATED = (
    "The results of look {look} stand as an earlier release made them. Today's method would give other figures, as it "
    "treats sparse, tied or small data with more care. `sbw amend PLAN --look {look} --reason ...` makes them again."
)


def audit_trial(
    plan: Plan,
    store: Store,
    *,
    upstream: Mapping[str, Sequence[str]] | None = None,
    expect: Sequence[str] = (),
    deep: bool = False,
) -> Audit:
    """`upstream` gives each look's assets upstream of its weights, in the graph as it is now.

    `deep` also draws every resample again, which takes as long as the runs did.
    """
    lodged = [_digest(text) for text in expect]
    entries, broken = Ledger(store, plan.trial).scan()
    history = History(entries)
    if not broken and not history.of(facts.Freeze):
        broken = [f"{store.root} holds no freeze of {plan.trial}, so there is nothing to vouch for."]
    findings = [
        Finding("chain", "Each entry follows the one before, and none is missing", tuple(broken)),
        Finding("files", "Each stored file matches its fingerprint", tuple(file_faults(entries))),
    ]
    if any(finding.faults for finding in findings):
        # What follows would be drawn from a record that cannot be trusted.
        return Audit(plan.trial, tuple(findings), (), timeline(history), history.amended_after_unblinding)
    tests: list[tuple[str, str, Callable[[], Iterable[str]]]] = [
        ("plan", "The plan is the sealed one", lambda: _plan_faults(plan, history)),
        ("order", "Each look's freeze came before its outcomes were read", lambda: order_faults(history)),
        ("descent", "Each result descends from the sealed weights", lambda: descent_faults(history)),
        (
            "graph",
            "No outcome is upstream of the weights in Dagster's graph",
            lambda: graph_faults(plan, history, upstream),
        ),
        ("weights", "The weights and the seal follow again from the stored baseline", lambda: weight_faults(history)),
        (
            "estimates",
            "The results follow again from the stored outcomes and resamples",
            lambda: estimate_faults(history),
        ),
    ]
    if deep:
        tests += [
            ("resamples", "The resamples and shuffles follow again from the seed", lambda: resample_faults(history)),
            ("inference", "Every interval, test and boundary follows again", lambda: inference_faults(history)),
        ]
    if lodged:
        tests.append(("lodged", "The record holds each registered digest", lambda: _lodged_faults(history, lodged)))
    findings += [_finding(*test) for test in tests]
    sound = not any(finding.faults for finding in findings)
    found: list[Flag] = []
    try:
        found = [*flags(history), *stray_files(history)]
    except (SbwError, LookupError, ValueError):
        # Only a record that has already failed may lack what flags are drawn from.
        if sound:
            raise
    found += [Flag(_OUTDATED.format(look=look)) for look in (outdated_looks(history) if sound else ())]
    return Audit(
        plan.trial,
        tuple(findings),
        tuple(map(str, found)),
        timeline(history),
        history.amended_after_unblinding,
        open_flags=tuple(flag.text for flag in found),
    )


def _finding(name: str, claim: str, test: Callable[[], Iterable[str]]) -> Finding:
    """A forged entry can lack anything, and whatever stops a test is a fault."""
    faults = []
    try:
        for fault in test():
            faults.append(fault)
    except (SbwError, LookupError, TypeError, ValueError) as error:
        faults.append(f"The record lacks what is needed to verify `{name}` ({type(error).__name__}).")
    return Finding(name, claim, tuple(faults))


def _digest(text: str) -> str:
    digest = text.strip().lower()
    if not re.fullmatch(f"[0-9a-f]{{{SHORTEST_DIGEST},64}}", digest):
        raise UsageError(f"`{text}` is not a digest: give at least {SHORTEST_DIGEST} of its 64 hexadecimal digits.")
    return digest


def _plan_faults(plan: Plan, history: History) -> Iterator[str]:
    if changes := departures(history, plan):
        yield f"{plan.path.name} differs from the sealed plan, with no amendment: {'; '.join(changes)}."


def _lodged_faults(history: History, lodged: Sequence[str]) -> Iterator[str]:
    known = [*history.by_digest, *(freeze.facts.seal for freeze in history.of(facts.Freeze))]
    for digest in lodged:
        if not any(full.startswith(digest) for full in known):
            yield f"No entry or seal has the digest {digest}: this is not the record that was registered."
