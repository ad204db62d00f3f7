"""`sbw sap` and `sbw export`."""

import sys
from argparse import Namespace

from sbw_dagster.cli.tables import stored_chains, warn_if_behind, without_details
from sbw_dagster.cli.terminal import say
from sbw_dagster.errors import RecordError, UsageError
from sbw_dagster.export import bundle
from sbw_dagster.export.analysis_table import analysis_tables
from sbw_dagster.pipeline.checks import audit_check, require_passed
from sbw_dagster.pipeline.content import closed_content, open_content, stored_result
from sbw_dagster.pipeline.trial import Trial
from sbw_dagster.plan import load_plan
from sbw_dagster.plan.labels import Labels
from sbw_dagster.record.audit import audit_trial
from sbw_dagster.record.recall import stored_analysis
from sbw_dagster.record.seal import plan_fingerprint
from sbw_dagster.record.store import Chain
from sbw_dagster.record.terms import replaced_measures
from sbw_dagster.record.views import result_rows
from sbw_dagster.report.csv_text import csv_text
from sbw_dagster.report.figures import undrawable
from sbw_dagster.report.markdown import markdown_text
from sbw_dagster.report.trial.closed import closed_document
from sbw_dagster.report.trial.pooled import open_document
from sbw_dagster.report.trial.sap import analysis_plan


def sap(arguments: Namespace) -> int:
    plan = load_plan(arguments.plan)
    plan.select_looks(arguments.look)
    sys.stdout.write(markdown_text(analysis_plan(plan, plan_fingerprint(plan))))
    return 0


def export(arguments: Namespace) -> int:
    trial = Trial.open(arguments.plan, arguments.store)
    chains = dict(stored_chains(trial, arguments.look))
    reported = [look for look, chain in chains.items() if chain.report]
    if not reported:
        look = f" for look {arguments.look}" if arguments.look else ""
        raise UsageError(f"{trial.store.root} holds no report of {trial.plan.trial}{look}. `sbw run` makes one.")
    warn_if_behind(trial, chains)
    files = _files(trial, chains[reported[-1]], is_open=arguments.open)
    bundle.write_export(arguments.folder, files)
    names = dict.fromkeys(name.partition("/")[0] + "/" * ("/" in name) for name in files)
    say(f"Wrote {', '.join(names)} in {arguments.folder}, for look {reported[-1]} of {trial.plan.trial}.")
    if lacking := undrawable("".join(content.decode() for name, content in files.items() if name.endswith(".svg"))):
        say(f"No font here has {lacking[:20]}, so pictures show boxes for them. The SVG files keep the text.", "yellow")
    if bundle.MARK in files:
        say(
            "This export is closed: it is for the data monitoring committee alone. `--open` gives the open one.", "bold"
        )
    return 0


def _files(trial: Trial, chain: Chain, *, is_open: bool) -> dict[str, bytes]:
    """An export is handed to people who cannot audit the store, so it is made only from one that passes."""
    assert chain.baseline and chain.outcomes and chain.estimates and chain.results
    history, audit = trial.ledger.history(), audit_trial(trial.plan, trial.store)
    require_passed([audit_check(audit)])
    pooled = open_content(history, chain.outcomes, trial.plan.title, Labels.of(trial.plan))
    if is_open:
        return bundle.document_files(open_document(pooled))
    if replaced := replaced_measures(history, chain.results):
        raise RecordError(
            f"An amendment has replaced the code of the measure `{replaced[0]}`, so the report of look {pooled.look} "
            "cannot be made again. Its page is in the store, and `sbw results` prints its figures."
        )
    analysis = stored_analysis(history, chain.outcomes, revision=chain.estimates.facts.revision)
    result = stored_result(history, chain.results, analysis)
    content = closed_content(history, chain.results, pooled, analysis, result, audit)
    participants, columns = analysis_tables(content, chain.baseline.table("subgroups"))
    tables = {
        bundle.RESULTS: without_details(result_rows(chain.results), pooled.plan),
        bundle.ANALYSIS: participants,
        bundle.COLUMNS: columns,
    }
    written = {name: csv_text(table).encode() for name, table in tables.items()}
    return bundle.document_files(closed_document(content)) | written
