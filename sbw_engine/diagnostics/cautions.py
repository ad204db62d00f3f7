"""What calls for care in an analysis, for the library and the pipeline alike. docs/validation.md has the evidence."""

from collections.abc import Iterator

from sbw_engine.estimands.hypothesis import Hypothesis
from sbw_engine.inference.analysis import Analysis
from sbw_engine.inference.cells import Cell
from sbw_engine.inference.influence import Adjustment
from sbw_engine.inference.intervals import INTERVALS
from sbw_engine.inference.safeguards import SMALL_ARM, TINY_ARM, heavy_tailed, lopsided, scarcity
from sbw_engine.inference.tests import TESTS
from sbw_engine.notes import Code, Note
from sbw_engine.weighting.weights import Weights, effective_size

FEWEST_PER_TERM = 10
FEWEST_EVENTS = 10
LOWEST_EFFECTIVE_SHARE = 0.75
LARGEST_WEIGHT = 4.0
MOST_FALLBACKS = 0.01
_SMALL_SOFT_ARM = 30
_FEWEST_REMAINING = 4

_SHUFFLE = " `test: randomisation` gives a p-value that holds."


class Caution(Code):
    METHOD = "{text}"
    MANY_TERMS = (
        f"An arm has fewer than {FEWEST_PER_TERM} outcomes for each of the {{terms}} exactly balanced terms, so "
        "intervals can be too narrow."
    )
    SMALL_ARM = (
        "An arm has fewer than {fewest} outcomes, so the bootstrap's intervals are too narrow. "
        "`interval: analytic` allows for that."
    )
    FEW_EVENTS = (
        f"An arm has fewer than {FEWEST_EVENTS} {{what}} for {{estimand}}, so its interval is only approximate."
    )
    SKEWED = "The outcome of {estimand} is skewed in arms of unequal size, so its interval can miss.{cure}"
    HEAVY_TAILS = "A few participants dominate {estimand}, so its interval can be too narrow.{cure}"
    SEEKS_HARM = "The {key} of {estimand} looks for a {side} value, but {source}, so its test would pass on harm."
    FEW_REMAIN = "Only {count} remain in arm {arm} at {visit}, too few to stand for those who left in {estimand}."
    SMALL_STRATA = (
        "The strata of {estimand} are small, so its interval and test are cautious, and it loses power. "
        "Consider fewer `strata`, or a hazard ratio that is not `stratified`."
    )
    SOFT_STEP = "Dropout is not fully allowed for in {estimand}: {why}."
    THIN = "The lowest effective sample size is {share:.0%} of its arm: {effective:.1f} of {size} in {arm}."
    HEAVY = "The largest weight is {weight:.2f}, in {arm}."
    FALLBACK = "{rate:.1%} of resamples could not be balanced, and used weights of one."


def cautions(analysis: Analysis, interval: str = "wald") -> list[Note]:
    """Why the intervals of the whole population may not hold."""
    weights, analytic = analysis.weights, INTERVALS[interval].analytic
    found = [Caution.METHOD(text=weights.rule.caution)] if weights.rule.caution and not weights.infeasible else []
    terms = 0 if weights.infeasible else weights.rule.strict_terms(weights.population.design)
    fewest = SMALL_ARM if weights.balancer.programme.held.all() else _SMALL_SOFT_ARM
    for cell in (cell for cell in analysis.cells if cell.visits and not cell.group.subgroup):
        found += _of_dropout(cell, analysis.adjustments(cell)[0], terms)
    for cell in (cell for cell in analysis.cells if cell.smaller and not cell.group.subgroup and not scarcity(cell)):
        resampled = not (cell.estimand.has_influence and (analytic or cell.smaller < TINY_ARM))
        if resampled and cell.smaller < FEWEST_PER_TERM * terms:
            found.append(Caution.MANY_TERMS(terms=terms))
        if resampled and cell.smaller < fewest and not cell.estimand.kind.quantile:
            found.append(Caution.SMALL_ARM(fewest=fewest))
        if cell.unseen_variance > 1:
            found.append(Caution.SMALL_STRATA(estimand=cell.name))
        found += _of_the_outcome(cell)
    return list({str(note): note for note in found}.values())


def contradiction(hypothesis: Hypothesis, name: str) -> Note | None:
    if not hypothesis.seeks_harm:
        return None
    estimand = hypothesis.estimand
    source = (
        f"`better: {estimand.better}` says that {estimand.better} {'times' if estimand.timed else 'values'} are better"
    )
    if estimand.kind.higher_is_better and hypothesis.benefit != "higher":
        source = f"a higher {estimand.measure} is the better one"
    key = "`benefit`" if estimand.margin is None else "`margin`"
    return Caution.SEEKS_HARM(key=key, estimand=name, side=hypothesis.benefit, source=source)


def thinnest_arm(weights: Weights) -> tuple[Note, bool]:
    """What the weights cost, and whether that is within bounds."""
    arms = {arm: weights.masses[weights.population.rows[arm]] for arm in weights.arms}
    arm = min(arms, key=lambda arm: effective_size(arms[arm]) / arms[arm].size)
    effective, size = effective_size(arms[arm]), arms[arm].size
    note = Caution.THIN(share=effective / size, effective=effective, size=size, arm=arm)
    return note, effective / size >= LOWEST_EFFECTIVE_SHARE


def heaviest_weight(weights: Weights) -> tuple[Note, bool]:
    largest, arm = max((weights.masses[rows].max(), arm) for arm, rows in weights.population.rows.items())
    return Caution.HEAVY(weight=float(largest), arm=arm), bool(largest <= LARGEST_WEIGHT)


def fallbacks(rate: float) -> tuple[Note, bool]:
    return Caution.FALLBACK(rate=rate), not rate > MOST_FALLBACKS


def _of_dropout(cell: Cell, adjustment: Adjustment, terms: int) -> Iterator[Note]:
    assert cell.visits
    terms += len(cell.visits.names) - 1
    for side in cell.sides:
        if side.size < max(_FEWEST_REMAINING * terms, TINY_ARM):
            yield Caution.FEW_REMAIN(count=side.size, arm=side.arm, visit=cell.visits.names[-1], estimand=cell.name)
    yield from (Caution.SOFT_STEP(estimand=cell.name, why=str(note)) for note in adjustment.notes(cell))


def _of_the_outcome(cell: Cell) -> Iterator[Note]:
    estimand, counts = cell.estimand, cell.sparse.counts if cell.sparse else []
    could_shuffle = not (estimand.reweights or estimand.margin is not None or TESTS[str(estimand.test)].shuffles)
    cure = _SHUFFLE * could_shuffle
    if few := [count for count in counts if count.fewest < FEWEST_EVENTS and not estimand.kind.quantile]:
        yield Caution.FEW_EVENTS(what=few[0].what, estimand=cell.name)
    elif heavy_tailed(cell):
        yield Caution.HEAVY_TAILS(estimand=cell.name, cure=cure)
    elif lopsided(cell):
        yield Caution.SKEWED(estimand=cell.name, cure=cure)
