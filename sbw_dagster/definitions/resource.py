"""The store as a Dagster resource."""

import dagster as dg
import pandas as pd

from sbw_dagster.errors import RecordError
from sbw_dagster.pipeline.steps import STEPS
from sbw_dagster.record.store import Ledger, Store


class TrialStore(dg.ConfigurableIOManager):
    """The folder that holds a trial's record. An asset downstream of a trial's is given its table."""

    root: str

    def handle_output(self, context: dg.OutputContext, obj: object) -> None:
        """A step commits its own output, together with its ledger entry."""

    def load_input(self, context: dg.InputContext) -> pd.DataFrame:
        *place, step = context.asset_key.path
        stored = next((each.table for each in STEPS if each.name == step), None)
        if stored is None:
            raise dg.Failure(f"`{step}` has no table to load. Name it in `deps`.")
        trial, look = place
        kind, table = stored
        entry = getattr(Ledger(Store(self.root), trial).history().chain(look), kind.kind)
        if entry is None:
            raise RecordError(f"Look {look} of {trial} has no `{step}` from its current inputs.")
        return entry.table(table)
