"""The simplex method of ``simplex.py``, for a quantile regression on many columns.

There, the band holds every row that a step could reach. With many columns that is nearly every
row, though few are reached. Here the steps see only the rows nearest to the fit, and all rows are
then looked at again. The method stops when such a look finds no step to take, so it too ends at
the optimum of the whole problem.
"""

import numpy as np

from gammacal.numerics.compiled import Floats, Ints, Singles, compiled, inner
from gammacal.numerics.simplex import JITTER, RADIUS, noise, select, sort_into_rings

_BAND = 4  # rows for each coefficient
_TRUST = 0.45  # how far a typical row's fit may move between looks, as a share of the band's width
_GRADIENT_STEPS = 14


@compiled
def refit(
    x: Floats,
    singles: Singles,
    lengths: Floats,
    y: Floats,
    weights: Floats,
    tau: float,
    lines: tuple[Ints, Floats, Floats],
    fits: tuple[Floats, Ints, Floats],
    is_near: bool,
) -> None:
    """Bring the ``fits`` at another τ to this one, in place, for each line of ``weights``.

    ``x`` is (n, p) and roughly orthonormal, and ``y`` is about 1 in size. ``lines`` holds each
    line's rank, tilt and Σ w x. ``fits`` holds its coefficients, their rows and the range of τ over
    which they last. Unless the other τ ``is_near``, the coefficients are only a start.

    A fit is worked out afresh from the rows that it passes through, so the start leaves no trace in
    it, even in its rounding.
    """
    (ranks, tilts, totals), (coefficients, bases, ranges) = lines, fits
    rough, left = np.empty(len(y)), np.empty(len(y))
    for i in range(len(y)):
        rough[i] = y[i] + JITTER * noise(i)
    for k in range(len(weights)):
        if is_near and ranges[k, 0] < tau < ranges[k, 1]:
            continue
        w, fit, rows = weights[k], coefficients[k], bases[k]
        edges, basis = _through(x, rough, rows[: len(rows) * is_near], fit)
        if not is_near:
            _approach(singles, rough, w, tau, fit)
        np.dot(x, fit, left)
        for i in range(len(y)):
            left[i] = rough[i] - left[i]
        gains = _descend(x, lengths, left, w, tau, edges, basis, ranks[k], tilts[k])
        ranges[k, 0], ranges[k, 1] = _steady_range(edges, basis, gains, w, totals[k], tau)
        for j in range(len(rows)):  # An insertion sort compiles more quickly than NumPy's.
            place = j
            while place and rows[place - 1] > basis[j]:
                rows[place] = rows[place - 1]
                place -= 1
            rows[place] = basis[j]
        for j in range(len(fit)):
            fit[j] = 0.0
        _through(x, y, rows, fit)


@compiled
def finish(
    x: Floats,
    lengths: Floats,
    residuals: Floats,
    w: Floats,
    tau: float,
    line: tuple[int, Floats, Floats],
    edges: Floats,
    basis: Ints,
) -> tuple[float, float]:
    """Bring a ``basis`` that was found elsewhere to the optimum, and return its range of τ."""
    rank, tilt, totals = line
    gains = _descend(x, lengths, residuals, w, tau, edges, basis, rank, tilt)
    return _steady_range(edges, basis, gains, w, totals, tau)


@compiled
def noises(count: int) -> Floats:
    values = np.empty(count)
    for i in range(count):
        values[i] = noise(i)
    return values


@inner
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for k in range(len(left)):
        total += left[k] * right[k]
    return total


@inner
def _exchange(edges: Floats, overlaps: Floats, place: np.int64) -> None:
    """Give a ``place`` in the basis to the row that each edge moves by these ``overlaps``."""
    p = len(edges)
    own, inverse = np.empty(p), 1 / overlaps[place]
    for k in range(p):
        own[k] = edges[place, k] * inverse
    for j in range(p):
        overlap = overlaps[j]
        for k in range(p):
            edges[j, k] -= overlap * own[k]
    for k in range(p):
        edges[place, k] = own[k]


@inner
def _approach(x: Singles, y: Floats, w: Floats, tau: float, fit: Floats) -> None:
    """Move a fit to near the optimum, by gradient steps of Barzilai and Borwein's length.

    They cost far less than the simplex steps that they save. Single precision is enough.
    """
    n, p = x.shape
    psi, fitted, trial = np.empty(n, np.float32), np.empty(n, np.float32), np.empty(p, np.float32)
    sums, before, total = np.empty(p, np.float32), np.empty(p), 0.0
    for j in range(p):
        trial[j] = fit[j]
    np.dot(x, trial, fitted)
    for i in range(n):
        psi[i] = w[i] * (tau - (y[i] <= fitted[i]))
        total += w[i]
    np.dot(psi, x, sums)
    length, least = 0.5 / (total * tau * (1 - tau)), np.inf
    for turn in range(_GRADIENT_STEPS):
        for j in range(p):
            before[j] = sums[j]
            trial[j] += length * sums[j]
        np.dot(x, trial, fitted)
        loss = 0.0
        for i in range(n):
            left = y[i] - fitted[i]
            fitted[i] = w[i] * (tau - (left <= 0))
            loss += fitted[i] * left
        for i in range(n):
            if fitted[i] != psi[i]:
                change, psi[i] = fitted[i] - psi[i], fitted[i]
                for j in range(p):
                    sums[j] += change * x[i, j]
        along, square = 0.0, 0.0
        for j in range(p):
            along += before[j] * (before[j] - sums[j])
            square += (before[j] - sums[j]) ** 2
            fit[j] = trial[j] if loss < least else fit[j]
        least = min(least, loss)
        length *= min(max(along / square, 1 - 1 / (turn + 4)), 2.0) if square else 2.0


@inner
def _through(x: Floats, y: Floats, rows: Ints, fit: Floats) -> tuple[Floats, Ints]:
    """Make a fit pass through the rows, and return its edges and its basis. Skip any -1."""
    p = x.shape[1]
    edges, basis, overlaps = np.empty((p, p)), np.empty(p, np.int64), np.empty(p)
    for j in range(p):
        basis[j] = -1
        for k in range(p):
            edges[j, k] = j == k
    for row in rows:
        if row >= 0:
            np.dot(edges, x[row], overlaps)
            place, largest = 0, -1.0
            for j in range(p):
                if basis[j] < 0 and abs(overlaps[j]) > largest:
                    place, largest = j, abs(overlaps[j])
            _exchange(edges, overlaps, np.int64(place))
            basis[place] = row
    for _ in range(2):  # The second time corrects the rounding of the first.
        for j in range(p):
            if basis[j] >= 0:
                miss = y[basis[j]] - _dot(x[basis[j]], fit)
                for k in range(p):
                    fit[k] += miss * edges[j, k]
    return edges, basis


@inner
def _descend(
    x: Floats,
    lengths: Floats,
    residuals: Floats,
    w: Floats,
    tau: float,
    edges: Floats,
    basis: Ints,
    rank: int,
    tilt: Floats,
) -> Floats:
    """Step from a fit with these ``residuals``, until ``basis`` holds the rows of the optimum.

    The residuals should be jittered. The rows with weight determine ``rank`` coefficients, and
    ``tilt`` is any direction among those.
    Return Σ w ψ x along each edge, from which ``_steady_range`` tells how long the optimum lasts.
    """
    n, p = x.shape
    total, sides, pull = 0.0, np.empty(n), np.empty(n)
    for i in range(n):
        sides[i] = 1.0 if residuals[i] > 0 else -1.0
        pull[i] = w[i] * (tau - (residuals[i] <= 0))
        total += w[i]
    for row in basis:
        if row >= 0:
            residuals[row], sides[row], pull[row] = 0.0, 0.0, 0.0
            rank -= 1
    sums = np.empty(p)  # Σ w ψ x, over the rows that are off the fit
    np.dot(pull, x, sums)
    flat = total * (1e-14 + 1e-12 * min(tau, 1 - tau))  # a slope that rounding could explain
    gains, overlaps, shift = np.empty(p), np.empty(p), np.empty(p)
    size, least = _BAND * p, np.inf

    for _ in range(1000 + 10 * p):
        order, ends = sort_into_rings(residuals, lengths, w)
        ring = 0
        while ends[ring] < min(size, len(order)):
            ring += 1
        m = ends[ring]
        is_whole, band = m == len(order), np.empty((0, p))
        r, side, speed = np.empty(m), np.empty(m), np.empty(m)
        steps, masses, rows = np.empty(m), np.empty(m), np.empty(m, np.int64)
        for j in range(p):
            shift[j] = 0.0
        taken, is_stuck = 0, False

        while taken < 50 * p:
            # Choose the steepest edge. If none falls, take a flat one that follows the tilt, so
            # that among equally good fits the answer does not depend on the start.
            np.dot(edges, sums, gains)
            leaving, steepest, sign, needed, length = -1, -flat, 0.0, 0.0, 0.0
            for j in range(p):
                own = w[basis[j]] if basis[j] >= 0 else 0.0
                up, down = gains[j] - own * (1 - tau), -gains[j] - own * tau
                if max(up, down) > -1e-6 * total and basis[j] >= -(rank > 0):
                    norm = np.sqrt(_dot(edges[j], edges[j]))
                    slope, way = max(up, down) / norm, 1.0 if up > down else -1.0
                    if abs(slope) <= flat:
                        lean = _dot(edges[j], tilt)
                        way = np.sign(lean) if basis[j] < 0 else way
                        slope = 0.0 if way * lean > 0 else -np.inf
                    if slope > steepest:
                        leaving, steepest, needed, length, sign = j, slope, slope * norm, norm, way
            if leaving < 0:
                break
            if not len(band):
                band = np.empty((m, p))
                for c in range(m):
                    row = order[c]
                    r[c], side[c] = residuals[row], sides[row]
                    for j in range(p):
                        band[c, j] = x[row, j]

            # List the rows whose residuals the edge drives to zero, and find where to stop.
            np.dot(band, edges[leaving], speed)
            found, reachable, slowest = np.uint64(0), 0.0, 1e-11 * length
            for c in range(m):
                rows[found] = c
                found += np.uint64(sign * speed[c] * side[c] > slowest)
            for u in range(found):
                at = np.uint64(rows[u])
                steps[u] = sign * r[at] / speed[at]
                masses[u] = w[np.uint64(order[at])] * abs(speed[at])
                reachable += masses[u]
            if not is_whole and (found == 0 or reachable < needed):
                is_stuck = True
                break
            if found == 0:  # No row moves with this edge: the columns are collinear.
                basis[leaving] = -2
                continue
            stop = select(steps, masses, rows, int(np.int64(found)), needed - flat * length)
            step, reach = sign * steps[stop], 0.0
            for j in range(p):
                reach += (shift[j] + step * edges[leaving, j]) ** 2
            if taken and not is_whole and np.sqrt(reach / p) > _TRUST * RADIUS[ring]:
                break

            # Step: the rows passed change sides, and the last one joins the basis.
            for c in range(m):
                r[c] -= step * speed[c]
            for u in range(stop + 2):
                if u <= stop:
                    c, new = rows[u], -side[rows[u]] if u < stop else 0.0
                elif basis[leaving] < 0:
                    break
                else:
                    c, new = 0, -sign
                    while order[c] != basis[leaving]:
                        c += 1
                change = w[order[c]] * (_psi(new, tau) - _psi(side[c], tau))
                side[c] = new
                for j in range(p):
                    sums[j] += change * band[c, j]
            entering = rows[stop]
            rank -= basis[leaving] < 0
            r[entering], basis[leaving] = 0.0, order[entering]
            for j in range(p):
                shift[j] += step * edges[leaving, j]
            np.dot(edges, band[entering], overlaps)
            _exchange(edges, overlaps, np.int64(leaving))
            taken += 1

        if not (taken or is_stuck):
            return gains
        # Look at all the rows. Any outside the band that the fit has passed change sides.
        np.dot(x, shift, pull)
        for i in range(n):
            residuals[i] -= pull[i]
        for c in range(m):
            residuals[order[c]], sides[order[c]] = r[c] * (side[c] != 0), side[c]
        loss = 0.0
        for c in range(len(order)):
            row = order[c]
            if c >= m and residuals[row] * sides[row] < 0:
                sides[row] = -sides[row]
                for j in range(p):
                    sums[j] += sides[row] * w[row] * x[row, j]
            loss += w[row] * residuals[row] * _psi(sides[row], tau)
        is_too_narrow = loss >= least or not taken
        size = min(2 * m, n) if is_too_narrow else max(size // 2, _BAND * p)
        least = min(least, loss)
    raise RuntimeError("the quantile regression did not converge")


@inner
def _steady_range(
    edges: Floats, basis: Ints, gains: Floats, w: Floats, totals: Floats, tau: float
) -> tuple[float, float]:
    """The values of τ, about this one, for which the basis is plainly the only optimum.

    That is while 0 < gain + τ w < w for each of its rows. With ``totals`` Σ w x, the middle term
    grows with τ at the rate ``totals @ edge``.
    """
    low, high = -np.inf, np.inf
    for j, row in enumerate(basis):
        if row >= 0:
            middle, rate = gains[j] + tau * w[row], _dot(edges[j], totals)
            margin = 1e-9 * totals[0] * np.sqrt(_dot(edges[j], edges[j]))
            if not margin < middle < w[row] - margin:
                return tau, tau
            ends = (margin - middle) / rate, (w[row] - margin - middle) / rate
            low, high = max(low, min(ends)), min(high, max(ends))
    return tau + low, tau + high


@inner
def _psi(side: float, tau: float) -> float:
    """The slope of the pinball loss above the fit (1) or below it (-1), and 0 in the basis."""
    return (tau - (side < 0)) * (side != 0)
