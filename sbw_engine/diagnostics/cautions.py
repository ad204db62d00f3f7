"""The regimes in which intervals can be too narrow. docs/validation.md has the evidence."""

from sbw_engine.inference.analysis import Analysis
from sbw_engine.notes import Code, Note

FEWEST_PER_TERM = 10
FEWEST_EVENTS = 10


class Caution(Code):
    METHOD = "{text}"
    MANY_TERMS = f"An arm has fewer than {FEWEST_PER_TERM} outcomes for each of the {{terms}} balanced terms."
    FEW_EVENTS = f"An arm has fewer than {FEWEST_EVENTS} {{what}} for {{estimand}}."


def cautions(analysis: Analysis) -> list[Note]:
    """What calls for care in this analysis of the whole population."""
    weights = analysis.weights
    terms = weights.rule.strict_terms(weights.population.design)
    found = [Caution.METHOD(text=weights.rule.caution)] if weights.rule.caution and not weights.infeasible else []
    for cell in (cell for cell in analysis.cells if not cell.group.subgroup):
        for side in cell.sides:
            if side.size < FEWEST_PER_TERM * terms:
                found.append(Caution.MANY_TERMS(terms=terms))
            if (events := cell.events(side)) is None:
                continue
            if events < FEWEST_EVENTS:
                found.append(Caution.FEW_EVENTS(what="events", estimand=cell.name))
            # Which value of a binary outcome is called the event does not change how its interval behaves.
            elif not cell.estimand.timed and side.size - events < FEWEST_EVENTS:
                found.append(Caution.FEW_EVENTS(what="non-events", estimand=cell.name))
    return list({str(note): note for note in found}.values())
