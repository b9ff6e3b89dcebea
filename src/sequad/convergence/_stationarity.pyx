"""How far a point is from stationary: as a whole, and variable by variable."""

cimport cython
from libc.math cimport INFINITY, fabs, isfinite

from sequad.convergence._measures cimport Limits
from sequad.convergence.point cimport Point
from sequad.linalg._arrays cimport entries, new_vector
from sequad.linalg._matrix cimport Matrix
from sequad.linalg._vectors cimport clip, norm

cdef double OFFSET = 1e3  # a variable beyond this many units counts only as far as it has travelled
cdef double TRAVEL = 10, UNMOVED = 1e-2  # a Newton step is small beside so many times the way come, or this many units
cdef double VANISHED = 1e-2  # share of the slope seen that stands in for an objective near zero
cdef double LEEWAY = 100  # tolerances that a Newton step, a gap's worth or a slope in the user's units may reach
cdef double BOUND_LEEWAY = 3  # less for a variable's gap to its bound, which a step can close exactly
cdef double SHORTEST = 1e-8  # over a shorter step, the change of a gradient may be its error
cdef double ROUNDING = 1e-14  # share of a sum's terms that is excused
cdef double LAST_PLACES = 4e-16  # and of a value


@cython.final
cdef class Stationarity:
    """Remembers where the variables began and in what units, and how fast each entry of the Lagrangian's gradient
    changed over the last step (``variation``). ``seen`` is the largest slope or variation so far, or -1 before the first step.
    """

    def __init__(self, Limits limits not None):
        self.limits, self.n, self.m = limits, limits.n, limits.m
        self.origin, self.variation = new_vector(self.n), new_vector(self.n)
        self.origins, self.variations = entries(self.origin, self.n), entries(self.variation, self.n)
        self.first_unit = new_vector(self.n)
        self.first_units = entries(self.first_unit, self.n)
        self.scratch = new_vector(3 * self.n)
        self.work = entries(self.scratch, 3 * self.n)

    cpdef begin(self, Point point, double slope, bint warm):
        """Start here. A warm start has seen no step, so its variables are taken to share the objective's ``slope``."""
        cdef const double* x = entries(point.x, self.n)
        cdef int j
        self.seen, self.first_f, self.first_c = -1, point.f, None if warm else point.c
        for j in range(self.n):
            self.origins[j], self.first_units[j], self.variations[j] = x[j], 1, warm * slope / (LEEWAY * UNMOVED)

    def snapshot(self):
        return {name: getattr(self, name) for name in ("origin", "first_unit", "variation", "seen", "first_f", "first_c")}

    def restore(self, state):
        self.origin[:], self.variation[:], self.seen = state["origin"], state["variation"], state["seen"]
        self.first_unit[:], self.first_f, self.first_c = state["first_unit"], state["first_f"], state["first_c"]

    cdef double size(self, int j, double x) noexcept nogil:
        return clip(fabs(x), 1, max(OFFSET, fabs(x - self.origins[j])))

    cdef int observe(self, Point old, Point new, multipliers) except -1 nogil:
        """Learn from the step between two differentiated points."""
        cdef const double* y = entries(multipliers, self.m)
        cdef const double* start = entries(old.x, self.n)
        cdef const double* end = entries(new.x, self.n)
        cdef const double* before = entries(old.gradient, self.n)
        cdef const double* after = entries(new.gradient, self.n)
        cdef double length = SHORTEST
        cdef int j
        self.require_slopes(old)
        self.require_slopes(new)
        for j in range(self.n):
            self.variations[j] = after[j] - before[j]
            length = max(length, fabs(end[j] - start[j]) / self.size(j, end[j]))
        new.jacobian.add_transposed(-1, y, self.variations)
        old.jacobian.add_transposed(1, y, self.variations)
        for j in range(self.n):
            self.variations[j] = fabs(self.variations[j]) / length
        self.seen = max(self.seen, norm(self.n, self.variations), norm(self.n, before), norm(self.n, after))
        return 0

    cdef int require_slopes(self, Point point) except -1 nogil:
        if not point.differentiated:
            raise ValueError("the point has no derivatives")
        return self.limits.require_shape(point.jacobian)

    cpdef int measure(self, Point point, multipliers, double slope, errors=None) except -1 nogil:
        """Find the stationarity that is ``reported``, and the ``strict`` one. docs/result.md defines both.

        ``slope`` is the largest that the objective has shown, and ``errors`` the part of g - J'y that is excused.
        """
        self.require_slopes(point)
        return self.measure_on(self.limits, point, point.jacobian, multipliers, slope, errors)

    cdef int measure_on(self, Limits limits, Point point, Matrix jacobian, multipliers, double slope,
                        errors) except -1 nogil:
        cdef const double* x = entries(point.x, self.n)
        cdef const double* c = entries(point.c, self.m)
        cdef const double* g = entries(point.gradient, self.n)
        cdef const double* y = entries(multipliers, self.m)
        cdef const double* error = NULL if errors is None else entries(errors, self.n)
        cdef double* residual = self.work
        cdef double* terms = self.work + self.n
        cdef double* scale = self.work + 2 * self.n
        cdef int i, j, k, n = self.n
        cdef double f = fabs(point.f), seen = clip(self.seen, slope / n, slope) if self.seen >= 0 else slope
        cdef double steepest = seen, worth = 0, plain_scale = slope, user_scale = slope, first_scale = slope
        cdef double plain = 0, user = 0, first = 0, strict = 0, debt = 0, dual, gap, size, least, row_scale, row_terms, reach
        self.balance(point, jacobian, y, residual, terms)
        for j in range(n):
            steepest, worth = max(steepest, fabs(g[j]) * self.size(j, x[j])), max(worth, fabs(g[j] * x[j]))
        least = clip(f, VANISHED * seen, seen) or 1
        cdef double gap_scale = clip(steepest, least, LEEWAY * least)
        cdef double bound_scale = min(gap_scale, BOUND_LEEWAY * least)
        for j in range(n):
            dual = fabs(residual[j]) - (0 if error == NULL else error[j])
            if not isfinite(dual):
                self.reported = self.strict = INFINITY
                return 0
            gap = x[j] - limits.low[j] if residual[j] > 0 else limits.high[j] - x[j]
            size = self.first_units[j]
            first = max(first, dual * size * min(1, gap / max(size, fabs(x[j]))))
            first_scale = max(first_scale, fabs(g[j]) * size)
            size = 1 / limits.units[j]
            user = max(user, dual * size * min(1, gap / max(size, fabs(x[j]))))
            user_scale = max(user_scale, fabs(g[j]) * size)
            size = min(size, max(1, fabs(x[j])))
            plain = max(plain, dual * size * min(1, gap / max(size, fabs(x[j]))))
            plain_scale = max(plain_scale, fabs(g[j]) * size)
            size = self.size(j, x[j])
            reach = clip(TRAVEL * fabs(x[j] - self.origins[j]), UNMOVED, size)
            scale[j] = max(least, min(steepest, LEEWAY * self.variations[j] * reach))
            dual -= ROUNDING * (terms[j] + self.variations[j] * fabs(x[j]) / size)
            if dual > 0:
                gap -= ROUNDING * fabs(x[j])
                strict = max(strict, dual * min(size / scale[j], gap / max(bound_scale, min(scale[j], worth))))
        for i in range(self.m):
            if not y[i]:
                continue
            size, row_scale, row_terms = fabs(c[i]), least, fabs(c[i])
            for k in range(jacobian.pattern.starts[i], jacobian.pattern.starts[i + 1]):
                j = jacobian.pattern.column[k]
                size, row_scale = max(size, fabs(jacobian.entry[k]) * self.size(j, x[j])), max(row_scale, scale[j])
                row_terms += fabs(jacobian.entry[k] * x[j])
            gap = c[i] - limits.low[n + i] if y[i] > 0 else limits.high[n + i] - c[i]
            if gap > 0:
                plain = max(plain, fabs(y[i]) * min(1, gap / max(1, fabs(c[i]))))
            if gap > 0 and limits.low[n + i] < limits.high[n + i]:
                gap = (gap - ROUNDING * row_terms) / max(gap_scale, min(row_scale, worth))
                strict = max(strict, fabs(y[i]) * min(size / row_scale, gap))
            elif fabs(gap) > ROUNDING * row_terms:  # what meeting the constraint would add to the objective
                debt -= min(fabs(y[i]), LEEWAY * max(f, steepest) / size) * gap  # a degenerate multiplier is no price
        strict = max(strict, fabs(debt) / max(gap_scale, min(f, worth)))
        self.absolute, self.stated = first / (slope or 1), user / (user_scale or 1)
        self.strict = max(strict, user / (LEEWAY * user_scale or 1), first / (LEEWAY * first_scale or 1))
        self.reported = plain / (plain_scale or 1)
        return 0

    cpdef double unfinished(self, Point point, multipliers, errors=None, double trifle=0) except? -1 nogil:
        """The most that a variable or an inequality would gain by going as far again, over the curvature's cost so far.

        No constant changes this share, nor does a slope that a constraint or a bound absorbs. It is 0 after a warm
        start, where the Lagrangian has shown no curvature, and for a gain below ``trifle``. ``errors`` are as in `measure`.
        """
        if self.first_c is None:
            return 0.0
        self.require_slopes(point)
        return self.unfinished_on(self.limits, point, point.jacobian, multipliers, errors, trifle)

    cdef double unfinished_on(self, Limits limits, Point point, Matrix jacobian, multipliers, errors,
                              double trifle) except? -1 nogil:
        cdef const double* x = entries(point.x, self.n)
        cdef const double* c = entries(point.c, self.m)
        cdef const double* first_c = entries(self.first_c, self.m)
        cdef const double* y = entries(multipliers, self.m)
        cdef double* residual = self.work
        cdef double* terms = self.work + self.n
        cdef double f = point.f, first_f = self.first_f, gain = 0, furthest = 0, way, gap, dual
        cdef const double* error = NULL if errors is None else entries(errors, self.n)
        cdef double cost = first_f - f, rounding = LAST_PLACES * (fabs(first_f) + fabs(f))
        cdef int i, j, k
        self.balance(point, jacobian, y, residual, terms)
        for i in range(self.m):
            cost -= y[i] * (first_c[i] - c[i])
            rounding += LAST_PLACES * fabs(y[i]) * (fabs(first_c[i]) + fabs(c[i]))
            if y[i] and limits.low[self.n + i] < limits.high[self.n + i]:
                gap = c[i] - limits.low[self.n + i] if y[i] > 0 else limits.high[self.n + i] - c[i]
                gap = min(fabs(gap), fabs(c[i] - first_c[i])) - ROUNDING * fabs(c[i])
                for k in range(jacobian.pattern.starts[i], jacobian.pattern.starts[i + 1]):
                    gap -= ROUNDING * fabs(jacobian.entry[k] * x[jacobian.pattern.column[k]])
                gain = max(gain, fabs(y[i]) * gap)
        for j in range(self.n):  # in ill-chosen units, a quasi-Newton method leaves some variables behind
            furthest = max(furthest, fabs(x[j] - self.origins[j]) / max(1, fabs(x[j]), fabs(self.origins[j])))
        for j in range(self.n):
            way, gap = x[j] - self.origins[j], x[j] - limits.low[j] if residual[j] > 0 else limits.high[j] - x[j]
            cost, rounding = cost + residual[j] * way, rounding + ROUNDING * terms[j] * fabs(way)
            dual = fabs(residual[j]) - ROUNDING * terms[j] - (0 if error == NULL else error[j])
            gain = max(gain, dual * min(max(fabs(way), furthest * self.size(j, x[j])), gap))
        return gain / fabs(cost) if fabs(cost) > rounding and gain > trifle else 0.0

    cdef int balance(self, Point point, Matrix jacobian, const double* y, double* residual,
                     double* terms) except -1 nogil:
        """g - J'y, and the sum of its terms' magnitudes."""
        cdef const double* g = entries(point.gradient, self.n)
        cdef int i, j, k
        for j in range(self.n):
            residual[j], terms[j] = g[j], fabs(g[j])
        for i in range(self.m):
            for k in range(jacobian.pattern.starts[i], jacobian.pattern.starts[i + 1]):
                residual[jacobian.pattern.column[k]] -= jacobian.entry[k] * y[i]
                terms[jacobian.pattern.column[k]] += fabs(jacobian.entry[k] * y[i])
        return 0
