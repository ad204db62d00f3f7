"""The kinds of outcome, by name."""

from sbw_engine.outcomes.kind import Columns, OutcomeKind
from sbw_engine.outcomes.recurrent import RECURRENT
from sbw_engine.outcomes.time_to_event import TIME_TO_EVENT
from sbw_engine.outcomes.values import BINARY, CONTINUOUS, ORDINAL

__all__ = ["BINARY", "CONTINUOUS", "ORDINAL", "OUTCOME_KINDS", "RECURRENT", "TIME_TO_EVENT", "Columns", "OutcomeKind"]

OUTCOME_KINDS: dict[str, OutcomeKind] = {
    kind.name: kind for kind in (CONTINUOUS, BINARY, ORDINAL, TIME_TO_EVENT, RECURRENT)
}
