"""How numbers and times are written for people, in reports and in the terminal."""

import math
from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from sbw_engine.sequential.hypotheses import HypothesisTest
    from sbw_engine.sequential.verdicts import LookTest

BLANK = "\N{EN DASH}"
MINUS = "\N{MINUS SIGN}"
NOT_ESTIMABLE = "not estimable"

_MOST_DECIMALS = 8


def number(value: float | None, decimals: int | None = None) -> str:
    """With the given decimals, or else three significant digits. Whole digits are never rounded away."""
    if value is None or math.isnan(value):
        return BLANK
    if math.isinf(value):
        return "∞" if value > 0 else f"{MINUS}∞"
    size = abs(value)
    if decimals is None:
        decimals = max(0, 2 - _magnitude(float(f"{size:.3g}"))) if size else 0
        scientific = 0 < size < 1e-4
    else:
        scientific = decimals > _MOST_DECIMALS and size < 1e-4
    text = f"{size:.2e}" if (scientific and size) or size >= 1e12 else f"{size:,.{decimals}f}"
    # A value that rounds to zero has no sign.
    return (MINUS if value < 0 and text.strip("0.") else "") + text.replace("-", MINUS)


def exact(value: float) -> str:
    """A figure that somebody chose, such as a horizon, a margin or a tick: all its digits and no more."""
    return f"{value + 0.0:,.10g}".replace("-", MINUS)


def count(value: float | None, *, signed: bool = False) -> str:
    return _with_plus(number(value, 0)) if signed else number(value, 0)


def percent(share: float | None, decimals: int = 1, *, signed: bool = False) -> str:
    """A fraction as a percentage. Rounding never makes an unsigned share read as none, or as all."""
    if share is None or not math.isfinite(share):
        return BLANK
    text = number(100 * share, decimals)
    if signed:
        return _with_plus(text) + "%"
    if share > 0 and not text.strip("0."):
        return f"<{10**-decimals:.{decimals}f}%"
    if share < 1 - 1e-9 and text.startswith("100"):
        return f">{100 - 10**-decimals:.{decimals}f}%"
    return text + "%"


def share(part: float, whole: float) -> str:
    """A count with its percentage, as in `12 (4.1%)`."""
    return f"{count(part)} ({percent(part / whole)})" if part and whole else count(part)


def p_value(value: float | None) -> str:
    if value is None or math.isnan(value):
        return BLANK
    if value < 0.001:
        return "<0.001"
    if value > 0.99:
        return ">0.99"
    text = f"{value:.2f}" if value >= 0.1 else f"{value:.3f}"
    # Rounding must not hide the side of a customary threshold on which the value lies.
    return f"{value:.4f}" if text in ("0.050", "0.025", "0.010") else text


def p_clause(value: float | None) -> str:
    """`p = 0.03`, or `p < 0.001`. It is empty where there is no p-value."""
    text = p_value(value)
    return "" if text == BLANK else f"p = {text}" if text[0].isdigit() else f"p {text[0]} {text[1:]}"


def decimals_for(intervals: Iterable[tuple[float, float]], *, null: float | None = None) -> int | None:
    """Decimals that suit intervals shown together: at least two digits of the narrowest half-width.

    Up to two more are added where a limit would otherwise round to `null` or to zero.
    """
    bounded = [(low, high) for low, high in intervals if math.isfinite(high - low) and high > low]
    if not bounded:
        return None
    limits = [limit for pair in bounded for limit in pair]
    narrowest = min(high - low for low, high in bounded)
    smallest = min(max(abs(low), abs(high)) for low, high in bounded)
    decimals = max(0, 1 - _magnitude(narrowest / 2), min(2, 2 - _magnitude(smallest)))
    for extra in range(2):
        if not any(limit != round(limit, decimals + extra) in (0, null) for limit in limits):
            return decimals + extra
    return decimals + 2


def limits(lower: float, upper: float, decimals: int | None = None) -> str:
    """`0.70 to 0.94`. A lower limit above the upper one marks an interval that passes through infinity."""
    if math.isnan(lower) and math.isnan(upper):
        return BLANK
    if lower > upper:
        return f"{number(lower)} to ∞ to {number(upper)}"
    if decimals is None:
        decimals = decimals_for([(lower, upper)])
    return f"{number(lower, decimals)} to {number(upper, decimals)}"


def interval(estimate: float, lower: float, upper: float, decimals: int | None = None) -> str:
    """`0.81 (0.70 to 0.94)`."""
    if math.isnan(estimate):
        return NOT_ESTIMABLE
    if decimals is None:
        decimals = decimals_for([(lower, upper)])
    span = limits(lower, upper, decimals)
    return f"{number(estimate, decimals)} ({'no interval' if span == BLANK else span})"


def testing_verdict(tests: Sequence["HypothesisTest"]) -> str:
    rejected, kept = ([test.name for test in tests if test.rejected == each] for each in (True, False))
    if not rejected:
        return "No hypothesis is rejected."
    return f"Rejected, in order: {', '.join(rejected)}." + (f" Not rejected: {', '.join(kept)}." if kept else "")


def boundary_verdict(test: "LookTest", earlier: Sequence["LookTest"] = ()) -> tuple[str, str]:
    """A headline, and the figures behind it."""
    if crossed := next((each for each in earlier if each.crossed), None):
        headline, figures = boundary_verdict(test)
        return f"The boundary was crossed at look {crossed.look}.", f"At this look, t{headline[1:]} {figures}"
    if math.isnan(test.z):
        return "The boundary could not be judged.", f"The data give no test of {test.estimand} in {test.arm}."
    figures = (
        f"For {test.estimand} in {test.arm}, z is {number(test.z, 2)} against a boundary of {number(test.boundary, 2)}."
    )
    return f"The boundary was {'crossed' if test.crossed else 'not crossed'}.", figures


def level(confidence: float) -> str:
    """`95%`, or `97.5%`."""
    return f"{100 * confidence:.6g}%"


def moment(time: str) -> str:
    """An ISO 8601 time, to the second and in UTC."""
    parsed = datetime.fromisoformat(time)
    return f"{parsed.astimezone(UTC) if parsed.tzinfo else parsed:%Y-%m-%d %H:%M:%S} UTC"


def listed(items: Iterable[object]) -> str:
    """`a, b and c`."""
    texts = [str(item) for item in items]
    return " and ".join(filter(None, [", ".join(texts[:-1]), *texts[-1:]]))


def _magnitude(size: float) -> int:
    return math.floor(math.log10(size))


def _with_plus(text: str) -> str:
    return "+" + text if text[0].isdigit() and text.strip("0.") else text
