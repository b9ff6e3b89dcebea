"""How far a point is from feasible, and how long a step is."""

cimport cython
from libc.math cimport fabs, isfinite
from libc.string cimport memcpy

from sequad.linalg._arrays cimport entries, new_sides, new_vector, sides, size_of
from sequad.linalg._matrix cimport Matrix, require
from sequad.linalg._vectors cimport clip

cdef double LARGEST_ROW = 1e4  # a steeper constraint, in the user's units, earns no more slack
cdef double NEAR_ZERO = 1e-2  # share of its unit at which a smaller variable counts, since that unit is an estimate
cdef double TERMS = 1e-5  # share of a constraint's terms that always counts, so that rounding can meet the tolerance
cdef double GROWTH = 1e2  # but no more than this many times its first terms: a far angle has a slope, and no such terms
cdef double VANISHED = 1e-7  # likewise of its floor, for a constraint whose slope vanishes at the solution
cdef double PARDONED = 1e-2  # the same where it cannot be met, as when bounds of 1e-12 stand in for zero
cdef double CONSTANT = 1e3  # unless its value, this many times its terms, does not vanish with it
cdef double ROUNDING = 4e-16  # two units in the last place


cdef inline double cap(double slope, double bound) noexcept nogil:
    return clip(max(slope, bound), 1, LARGEST_ROW)


@cython.final
cdef class Limits:
    """The bounds on [x; c(x)], for variables that are held divided by ``unit``.

    ``weight`` is each constraint's weight in the l1 violation, and ``size`` what its violation is relative to, unless
    a ``fixed_size`` is given. ``floor`` is the largest value or slope that it has shown, up to one, and ``ceiling``
    the largest size that it may have.
    ``freedom`` counts the free variables less the equalities. Only `Scales` calls `compose`, which must come first.
    """

    def __init__(self, int n, int m, fixed_size=None):
        self.n, self.m, self.fixed = n, m, fixed_size is not None
        self.floor, self.size, self.weight = new_vector(m), new_vector(m), new_vector(m)
        self.ceiling, self.vanished = new_vector(m), VANISHED
        self.ceilings = entries(self.ceiling, m)
        if self.fixed:
            self.size[:] = fixed_size
        self.floors, self.sizes, self.weights = entries(self.floor, m), entries(self.size, m), entries(self.weight, m)

    cpdef compose(self, lb, ub, least, most, unit=None):
        """Take the user's bounds on the variables and on the constraints, and units if they are not the user's."""
        cdef int i, n = self.n, m = self.m
        lower, upper, held = new_vector(n + m), new_vector(n + m), new_vector(n) if unit is None else unit
        cdef double* low = entries(lower, n + m)
        cdef double* high = entries(upper, n + m)
        cdef double* units = entries(held, n)
        memcpy(low, entries(lb, n), n * sizeof(double))
        memcpy(high, entries(ub, n), n * sizeof(double))
        memcpy(low + n, entries(least, m), m * sizeof(double))
        memcpy(high + n, entries(most, m), m * sizeof(double))
        for i in range(n):
            if unit is None:
                units[i] = 1
            low[i], high[i] = low[i] / units[i], high[i] / units[i]
        self.assign(lower, upper, held)

    cdef assign(self, lower, upper, unit):
        cdef int i
        self.lower, self.upper, self.unit = lower, upper, unit
        self.low, self.high = entries(lower, self.n + self.m), entries(upper, self.n + self.m)
        self.units, self.freedom, self.inequalities = entries(unit, self.n), self.n, 0
        for i in range(self.n + self.m):
            self.freedom -= self.low[i] == self.high[i]
            self.inequalities += i >= self.n and self.low[i] < self.high[i]

    cpdef double largest_price(self, multipliers) except? -1 nogil:
        """The largest multiplier of the weighted constraints."""
        cdef const double* y = entries(multipliers, self.m)
        cdef double price = 0
        cdef int i
        for i in range(self.m):
            price = max(price, fabs(y[i] / self.weights[i]))
        return price

    def bound_multipliers(self, gradient, Matrix jacobian not None, y):
        """g - J'y, where the variable has a bound on the side that could balance it, and else zero."""
        result = jacobian.transposed_dot(y)
        cdef const double* g = entries(gradient, self.n)
        cdef double* z = entries(result, self.n)
        cdef int j
        for j in range(self.n):
            z[j] = g[j] - z[j]
            if not isfinite(self.low[j] if z[j] > 0 else self.high[j]):
                z[j] = 0
        return result

    cpdef forget(self):
        """Forget what the constraints have shown, but for their weights."""
        cdef int i
        self.vanished = VANISHED
        for i in range(self.m):
            self.floors[i], self.ceilings[i], self.sizes[i] = 0, 0, self.sizes[i] if self.fixed else 1

    def pardon(self, values, double tolerance):
        """If the constraints that cannot be met miss by a trifle beside their floors, size them so that they are met."""
        cdef const double* c = entries(values, self.m)
        cdef int i
        if self.fixed or self.vanished == PARDONED:
            return False
        for i in range(self.m):
            if self.miss(i, c[i]) > tolerance * max(self.sizes[i], PARDONED * self.floors[i]):
                return False
        self.vanished = PARDONED
        return True

    def snapshot(self):
        names = "lower", "upper", "unit", "weight", "floor", "ceiling", "size", "vanished"
        return {name: getattr(self, name) for name in names}

    def restore(self, state):
        self.assign(state["lower"], state["upper"], state["unit"])
        self.weight[:], self.floor[:], self.size[:] = state["weight"], state["floor"], state["size"]
        self.ceiling[:], self.vanished = state["ceiling"], state["vanished"]

    cpdef double l1_violation(self, values) except? -1 nogil:
        """The weighted sum of the constraints' violations."""
        cdef const double* c = entries(values, self.m)
        cdef double total = 0
        cdef int i
        for i in range(self.m):
            total += self.weights[i] * self.miss(i, c[i])
        return total

    cpdef double largest_violation(self, values) except? -1 nogil:
        """Each relative to its constraint's size."""
        cdef const double* c = entries(values, self.m)
        cdef double worst = 0
        cdef int i
        for i in range(self.m):
            worst = max(worst, self.miss(i, c[i]) / self.sizes[i])
        return worst

    cdef double miss(self, int i, double value) noexcept nogil:
        cdef double bound = clip(value, self.low[self.n + i], self.high[self.n + i])
        return fabs(bound - value) if bound != value else 0

    def capped_violation(self, values, Matrix jacobian not None, double tolerance):
        """The largest violation above the tolerance, with no size above its cap: large terms excuse only rounding."""
        self.require_shape(jacobian)
        cdef const double* c = entries(values, self.m)
        cdef int i, k
        cdef double worst = 0, slope, bound, size
        for i in range(self.m):
            slope, bound = 0, clip(c[i], self.low[self.n + i], self.high[self.n + i])
            if fabs(bound - c[i]) > tolerance * self.sizes[i]:
                for k in range(jacobian.pattern.starts[i], jacobian.pattern.starts[i + 1]):
                    slope = max(slope, fabs(jacobian.entry[k]) / self.units[jacobian.pattern.column[k]])
                size = self.sizes[i] if self.fixed else min(self.sizes[i], max(cap(slope, fabs(bound)), fabs(bound)))
                worst = max(worst, fabs(bound - c[i]) / size)
        return worst

    cpdef shortfall(self, values):
        """What each constraint must gain to be satisfied."""
        cdef const double* c = entries(values, self.m)
        result = new_vector(self.m)
        cdef double* out = entries(result, self.m)
        cdef int i
        for i in range(self.m):
            out[i] = clip(c[i], self.low[self.n + i], self.high[self.n + i]) - c[i]
        return result

    cpdef int size_constraints(self, point, values, Matrix jacobian) except -1 nogil:
        """Take the constraints' sizes from their slopes at this point."""
        self.require_shape(jacobian)
        cdef const double* x = entries(point, self.n)
        cdef const double* c = entries(values, self.m)
        cdef int i, j, k
        cdef double entry, slope, largest_term, terms, bound
        for i in range(self.m):
            slope, largest_term, terms = 0, 0, 0
            for k in range(jacobian.pattern.starts[i], jacobian.pattern.starts[i + 1]):
                j, entry = jacobian.pattern.column[k], fabs(jacobian.entry[k])
                slope = max(slope, entry / self.units[j])
                largest_term = max(largest_term, entry * max(NEAR_ZERO, fabs(x[j])))
                terms += entry * fabs(x[j])
                self.floors[i] = max(self.floors[i], entry * max(1, fabs(x[j])))
            self.floors[i] = min(1, max(self.floors[i], fabs(c[i])))
            if not self.fixed:
                bound = fabs(clip(c[i], self.low[self.n + i], self.high[self.n + i]))
                entry = min(max(largest_term, bound), cap(slope, bound))
                self.ceilings[i] = self.ceilings[i] or GROWTH * max(1, terms, bound, fabs(c[i]))
                if fabs(c[i]) < CONSTANT * (terms + bound) or not c[i]:
                    entry = max(entry, self.vanished * self.floors[i])
                self.sizes[i] = max(entry, min(TERMS * (terms + bound), self.ceilings[i])) or fabs(c[i]) or 1
        return 0

    cdef int require_shape(self, Matrix jacobian) except -1 nogil:
        if jacobian is None:
            raise ValueError("the point has no derivatives")
        require(jacobian.pattern.rows, self.m)
        return require(jacobian.pattern.columns, self.n)

    cpdef tuple room(self, point, values, double radius=0):
        """The bounds on a step [d; J d]; with a radius, also |d| <= radius * max(1, |x|)."""
        lower, upper = new_vector(self.n + self.m), new_vector(self.n + self.m)
        self.write_room(lower, upper, point, values, radius)
        return lower, upper

    cdef int write_room(self, lower, upper, point, values, double radius) except -1 nogil:
        cdef const double* x = entries(point, self.n)
        cdef const double* c = entries(values, self.m)
        cdef double* low = entries(lower, self.n + self.m)
        cdef double* high = entries(upper, self.n + self.m)
        cdef double value
        cdef int i
        for i in range(self.n + self.m):
            value = x[i] if i < self.n else c[i - self.n]
            low[i], high[i] = self.low[i] - value, self.high[i] - value
            if radius and i < self.n:
                value = radius * max(1, fabs(value))
                low[i], high[i] = max(low[i], -value), min(high[i], value)
        return 0

    cpdef bint equalities_only(self):
        """Whether nothing is bounded but by an equality."""
        cdef int i
        for i in range(self.n + self.m):
            if self.low[i] < self.high[i] and (isfinite(self.low[i]) or isfinite(self.high[i])):
                return False
        return True

    def reached(self, point):
        """The active set that holds the variables which are at a bound, and no constraint."""
        cdef const double* x = entries(point, self.n)
        result = new_sides(self.n + self.m)
        cdef signed char* out = sides(result, self.n + self.m)
        cdef int j
        for j in range(self.n):
            out[j] = -1 if x[j] == self.low[j] else x[j] == self.high[j]
        return result

    def without_region(self, active, point, double radius):
        """An active set less the sides of the trust region that `room` adds."""
        result = active.copy()
        self.drop_region(result, point, radius)
        return result

    cdef int drop_region(self, active, point, double radius) except -1 nogil:
        cdef const double* x = entries(point, self.n)
        cdef signed char* out = sides(active, self.n + self.m)
        cdef int j
        for j in range(self.n):
            if (x[j] - self.low[j] if out[j] < 0 else self.high[j] - x[j]) > radius * max(1, fabs(x[j])):
                out[j] = 0
        return 0

    cpdef advance(self, point, direction, double length):
        """x + length * step within the bounds, and on a bound that it misses by rounding alone."""
        result = new_vector(self.n)
        self.write_advance(result, point, direction, length)
        return result

    cdef int write_advance(self, target, point, direction, double length) except -1 nogil:
        cdef const double* x = entries(point, self.n)
        cdef const double* step = entries(direction, self.n)
        cdef double* out = entries(target, self.n)
        cdef double slack
        cdef int j
        for j in range(self.n):
            out[j], slack = x[j] + length * step[j], ROUNDING * fabs(length * step[j])
            if out[j] <= self.low[j] + slack:
                out[j] = self.low[j]
            elif out[j] >= self.high[j] - slack:
                out[j] = self.high[j]
        return 0


def relative_metric(point):
    """The weights, 1 / max(1, |x|)**2, with which a step's squares measure it against the variables."""
    cdef int j, n = len(point)
    result = new_vector(n)
    cdef const double* x = entries(point, n)
    cdef double* out = entries(result, n)
    for j in range(n):
        out[j] = 1 / clip(x[j] * x[j], 1, 1e100)
    return result


cpdef double relative_size(direction, point) except? -1 nogil:
    """The largest entry of a step, each over max(1, |x|)."""
    cdef int j, n = size_of(point)
    cdef const double* step = entries(direction, n)
    cdef const double* x = entries(point, n)
    cdef double size = 0
    for j in range(n):
        size = max(size, fabs(step[j]) / max(1, fabs(x[j])))
    return size


def relative_violation(point, Matrix jacobian not None, lower, upper):
    """The largest violation of bounds on [x; J x], each over its bound or its row's largest entry; NaN if one is."""
    cdef int i, n = jacobian.pattern.columns, m = jacobian.pattern.rows
    product, slopes = jacobian.dot(point), jacobian.row_sizes()
    cdef const double* x = entries(point, n)
    cdef const double* c = entries(product, m)
    cdef const double* slope = entries(slopes, m)
    cdef const double* low = entries(lower, n + m)
    cdef const double* high = entries(upper, n + m)
    cdef double value, bound, share, worst = 0
    for i in range(n + m):
        value = x[i] if i < n else c[i - n]
        bound = clip(value, low[i], high[i])
        share = fabs(bound - value) / (max(fabs(bound), 1 if i < n else slope[i - n]) or 1)
        if share != share:
            return share
        worst = max(worst, share)
    return worst


cpdef double move_size(origin, target) except? -1 nogil:
    """`relative_size` of the step from one point to another."""
    cdef int j, n = size_of(origin)
    cdef const double* start = entries(origin, n)
    cdef const double* end = entries(target, n)
    cdef double size = 0
    for j in range(n):
        size = max(size, fabs(end[j] - start[j]) / max(1, fabs(start[j])))
    return size
