"""The store as a Dagster resource."""

import dagster as dg
import pandas as pd

from sbw_dagster.errors import RecordError
from sbw_dagster.record.store import Ledger, Store

_TABLES = {
    "baseline": ("baseline", "baseline"),
    "weights": ("freeze", "weights"),
    "outcomes": ("outcomes", "outcomes"),
    "estimates": ("estimates", "estimates"),
    "report": ("results", "results"),
}


class TrialStore(dg.ConfigurableIOManager):
    """The folder that holds a trial's record. An asset downstream of a trial's is given its table."""

    root: str

    def handle_output(self, context: dg.OutputContext, obj: object) -> None:
        """A step commits its own output, together with its ledger entry."""

    def load_input(self, context: dg.InputContext) -> pd.DataFrame:
        *place, step = context.asset_key.path
        if step not in _TABLES:
            raise dg.Failure(f"`{step}` has no table to load. Name it in `deps`.")
        trial, look = place
        link, table = _TABLES[step]
        entry = getattr(Ledger(Store(self.root), trial).history().chain(look), link)
        if entry is None:
            raise RecordError(f"Look {look} of {trial} has no `{step}` from its current inputs.")
        return entry.table(table)
