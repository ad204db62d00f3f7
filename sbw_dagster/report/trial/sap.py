"""The methods of a statistical analysis plan, from the plan alone."""

from collections.abc import Iterable, Iterator

from sbw_dagster.plan import Plan
from sbw_dagster.plan.labels import Labels
from sbw_dagster.report.document import Blank, Block, Cell, Column, Document, Heading, Line, Paragraph, Section, Table
from sbw_dagster.report.formatting import BLANK, count, exact, number, percent
from sbw_dagster.report.trial.methods import Methods, chosen_rows
from sbw_engine.sequential.boundaries import boundaries

_ARMS = "each arm's intervention, dose and duration"
_EVENTS = (
    "each intercurrent event, such as stopping treatment, rescue treatment or death, and its strategy (treatment "
    "policy, hypothetical, composite, while on treatment or principal stratum)"
)


def analysis_plan(plan: Plan, fingerprint: str) -> Document:
    labels = Labels.of(plan)
    methods = Methods(plan, labels, labels.for_arms([plan.arm.control], plan.arm.control)[plan.arm.control])
    sections = (
        ("population", "Population", [*_text(methods.population()), _blank("the sample size, and its justification")]),
        ("estimands", "Estimands", _estimands(methods)),
        ("covariates", "Covariates and adjustment", _covariates(methods)),
        ("missing", "Missing data", _text(methods.missing_data())),
        ("inference", "Confidence intervals and tests", _text(methods.inference())),
        ("multiplicity", "Multiplicity", _text(methods.multiplicity())),
        ("looks", "Interim analyses and looks", [*_text(methods.looks()), *_looks(plan, labels)]),
        (
            "secondary",
            "Subgroups and sensitivity analyses",
            _text(methods.secondary()) or [Paragraph("None is planned.")],
        ),
    )
    front = Paragraph(
        f"This is written from the plan of {plan.trial}, whose fingerprint is {fingerprint}. What a plan cannot know "
        "is marked in square brackets."
    )
    given = [Section(name, heading, list(blocks)) for name, heading, blocks in sections]
    return Document(plan.title or plan.trial, "Statistical analysis plan", {}, [front], given)


def _text(sentences: Iterable[str]) -> list[Block]:
    return [Paragraph(text)] if (text := " ".join(sentences)) else []


def _blank(what: str) -> Paragraph:
    return Paragraph(Blank(what))


def _covariates(methods: Methods) -> Iterator[Block]:
    yield from _text(methods.weighting())
    if methods.plan.covariates:
        yield Paragraph("A covariate with no rule for missing values must be complete, or the analysis stops.")
        yield _blank("why each covariate is expected to predict the outcome, and that it precedes randomisation")


def _estimands(methods: Methods) -> Iterator[Block]:
    plan, labels = methods.plan, methods.labels
    yield from _text(methods.estimation())
    treatments = [label for label in labels.arms.values() if label != methods.control]
    among = f" ({', '.join(treatments)})" if treatments else ""
    population = f"All participants {chosen_rows(plan.baseline) or 'in the baseline data'}."
    for name, estimand in methods.estimands.items():
        words, planned = methods.words[name], plan.estimands[name]
        variables = "; then ".join(methods.variable(each) for each in planned.tiers)
        variables += f"; with {methods.variable(planned.other)}" if planned.other else ""
        definition = estimand.kind.definition
        if planned.at is not None:
            definition = definition.replace("`at`", planned.at)
        if planned.q is not None:
            definition = definition.replace("`q`", exact(planned.q))
        definition = definition.split(", by time `at`")[0].split("; cause-specific")[0]
        margin = "" if planned.margin is None else f"The margin is {exact(planned.margin)}."
        attributes = {
            "Population": Cell(population, [Blank("the eligibility criteria")]),
            "Treatment": Cell(f"Each treatment arm{among} against {methods.control}.", [Blank(_ARMS)]),
            "Variable (endpoint)": Cell(f"{words.outcome}: {variables}.", [Blank("how and when it is measured")]),
            "Intercurrent events": Cell(Blank(_EVENTS)),
            "Population-level summary": Cell(f"{words.measure}: {_alone(definition)}. It is marginal.", [margin]),
        }
        yield Heading(f"{words.label} ({name}{', primary' if name == plan.primary_estimand else ''})")
        columns = [Column("Attribute", "word"), Column("Definition", "text")]
        yield Table("The attributes of ICH E9(R1).", columns, [[Line(each) for each in attributes.items()]])


def _alone(definition: str) -> str:
    """A measure's definition is written to follow its neighbour's in a table."""
    return definition.replace("those ", "the arms' ").replace("their squares", "the arms' variances")


def _looks(plan: Plan, labels: Labels) -> Iterator[Block]:
    if not plan.has_cutoffs:
        return
    rule, lines = plan.monitoring, []
    bounds = boundaries(plan.fractions, alpha=rule.alpha, spending=rule.spending) if rule else None
    for place, (name, look) in enumerate(plan.looks.items()):
        due = str(look.cutoff or "none")
        if look.events:
            due = f"the date of event {count(look.events.count)} of {labels.outcome(look.events.outcome)}"
        information = percent(plan.fractions[place], 0) if rule or look.information else BLANK
        lines.append(Line([name, due, information, *([] if bounds is None else [number(bounds[place], 3)])]))
    headings = ["Look", "Data cut-off", "Planned information", *(["Boundary (z)"] if rule else [])]
    note = "These boundaries are for the planned information. Those in use differ with the estimated correlation."
    yield Table("The looks.", [Column(heading, "word") for heading in headings], [lines], note if rule else "")
    if len(plan.looks) > 1:
        yield _blank("who sees the closed reports, and who decides whether the trial stops")
