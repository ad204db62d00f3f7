"""Values that differ only by floating-point error, made equal.

7.2 - 7.5 and 10.0 - 10.3 are one change, but not one float. Such error is told from a real difference by its size,
and where 32 bits make it large, by the pattern that it leaves. A value that is near no other stays as it is.
"""

import numpy as np

# Relative errors. Subtraction leaves the error of its operands, which may be some thousand times the difference.
_DOUBLE, _DOUBLE_CANCELLED, _DOUBLE_ON_GRID = 1e-13, 1e-11, 1e-8
_SINGLE, _SINGLE_ON_GRID = 2e-6, 2.5e-4
_NUDGES = (1e-2, 5e-3, 1e-3, 5e-4, 1e-4, 1e-5)
_SAMPLE = 30


def without_rounding_error(values: np.ndarray, at: float | None = None) -> np.ndarray:
    """Each run of values that are equal but for rounding becomes one value, which is `at` if that is among them."""
    finite = np.isfinite(values)
    distinct, which = np.unique(values[finite], return_inverse=True)
    points = distinct if at is None else np.union1d(distinct, [at])
    if len(points) < 2 or (points == np.round(points)).all():
        return values
    single = _looks_single(distinct)
    meant = _on_decimal_grid(points, single)
    run = np.append(0, np.cumsum(~_joined(meant, single, at)))
    sizes = np.bincount(run)
    if len(sizes) == len(points):
        return values
    common = meant[np.cumsum(sizes) - (sizes + 1) // 2]
    if at is not None:
        common[run[np.searchsorted(points, at)]] = at
    settled = values.copy()
    settled[finite] = np.where(sizes[run] > 1, common[run], points)[np.searchsorted(points, distinct)][which]
    return settled


def _looks_single(distinct: np.ndarray) -> bool:
    """Whether the values with more digits than anyone measures are 32-bit floats, to as many digits as they have."""
    fractions = distinct[(distinct != np.round(distinct)) & (np.abs(distinct) < 1e30)]
    with np.errstate(all="ignore"):
        scaled = fractions * 10 ** (5 - np.floor(np.log10(np.abs(fractions))))
        long = fractions[np.abs(scaled - np.round(scaled)) > 1e-6]
    if _nudged(np.abs(long - np.round(long, 1))):
        return False
    sample = long[:: len(long) // _SAMPLE + 1].tolist()
    places = (len(f"{abs(value):.14e}".split("e")[0].rstrip("0")) - 2 for value in sample)
    fits = [f"{float(np.float32(value)):.{n}e}" == f"{value:.{n}e}" for value, n in zip(sample, places, strict=True)]
    return 2 * sum(fits) > len(fits)


def _on_decimal_grid(points: np.ndarray, single: bool) -> np.ndarray:
    """If nearly all are a hair from numbers with a few decimals, those numbers."""
    size = np.abs(points)
    typical = np.median(size[size >= 1e-4 * np.quantile(size, 0.9)])  # without what is left of a zero
    error = typical * (_SINGLE_ON_GRID if single else _DOUBLE_ON_GRID)
    best, most = points, 0.9 * len(points)
    for decimals in range(7):
        if 10.0**-decimals < typical * (1e-4 if single else 1e-6):
            break
        rounded = np.round(points, decimals) + 0.0
        off = np.abs(points - rounded)
        near = off <= min(error, 10.0**-decimals / 40)
        if near.sum() > most and not _nudged(off[near & (off > _DOUBLE_CANCELLED * typical)]):
            best, most = np.where(near, rounded, points), near.sum()
    return best


def _nudged(amounts: np.ndarray) -> bool:
    """An analyst breaks a tie on purpose by adding a round amount, such as 0.001."""
    return any(amounts.size and (np.abs(amounts / nudge - 1) < 1e-3).all() for nudge in _NUDGES)


def _joined(points: np.ndarray, single: bool, at: float | None) -> np.ndarray:
    """Whether each point is the same as the next."""
    gaps, size = np.diff(points), np.maximum(np.abs(points[1:]), np.abs(points[:-1]))
    spread = np.median(np.abs(points - np.median(points)))
    joined = gaps <= _DOUBLE * size + _DOUBLE_CANCELLED * spread
    if single:
        reach = _SINGLE * np.maximum(size, spread)
        close = ~joined & (gaps <= reach)
        # Distinct measurements come this close by chance, but then many more are a little further apart.
        if close.sum() > 2 + 2 * ((gaps > reach) & (gaps <= 30 * reach)).sum() and _in_tight_runs(gaps, reach):
            joined |= close
        elif at is not None:
            below, above = (np.abs(each - at) <= _SINGLE * abs(at) for each in (points[:-1], points[1:]))
            joined |= below & above
    return joined & ~((gaps >= 1) & (gaps == np.round(gaps)))


def _in_tight_runs(gaps: np.ndarray, reach: np.ndarray) -> bool:
    close = gaps <= reach
    return bool(np.bincount(np.cumsum(~close), np.where(close, gaps / reach, 0)).max() <= 3)
