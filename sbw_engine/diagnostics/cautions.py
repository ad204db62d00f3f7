"""The regimes in which intervals can be too narrow. docs/validation.md has the evidence."""

from sbw_engine.inference.analysis import Analysis

FEWEST_PER_TERM = 10
FEWEST_EVENTS = 10


def cautions(analysis: Analysis) -> list[str]:
    """What calls for care in this analysis of the whole population."""
    terms = len(analysis.weights.population.design.independent)
    found = {}
    if analysis.weights.tolerance and not analysis.weights.infeasible:
        found["tolerance"] = "Under a balance tolerance, the bootstrap can understate the standard error."
    for cell in (cell for cell in analysis.cells if not cell.group.subgroup):
        for side in cell.sides:
            if side.size < FEWEST_PER_TERM * terms:
                found["size"] = (
                    f"An arm has fewer than {FEWEST_PER_TERM} outcomes for each of the {terms} balanced terms."
                )
            if (events := cell.events(side)) is None:
                continue
            if events < FEWEST_EVENTS:
                found[f"events {cell.name}"] = f"An arm has fewer than {FEWEST_EVENTS} events for {cell.name}."
            # Which value of a binary outcome is called the event does not change how its interval behaves.
            elif not cell.estimand.timed and side.size - events < FEWEST_EVENTS:
                found[f"others {cell.name}"] = f"An arm has fewer than {FEWEST_EVENTS} non-events for {cell.name}."
    return list(found.values())
