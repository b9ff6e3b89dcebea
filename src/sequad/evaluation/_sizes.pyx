"""What the values and slopes at one point say of the sizes of the variables and the rows."""

from libc.math cimport INFINITY, fabs, isfinite

import numpy as np

from sequad.linalg._matrix cimport Matrix, require
from sequad.linalg._vectors cimport clip

cdef double CANCELLED = 1e-4  # what is left of a value below this share is the error of differences


def spans(const double[::1] x, double f, const double[::1] c, const double[::1] gradient, Matrix jacobian not None,
          const double[::1] lower, const double[::1] upper, double tiny):
    """For each variable, the shortest and the longest distance over which it changes a function by that one's size.

    Linear terms of variables below ``tiny`` do not count towards the size: ``x >= 0`` says nothing of the unit of x.
    """
    cdef int i, j, k, n = jacobian.pattern.columns, m = jacobian.pattern.rows
    require(min(x.shape[0], gradient.shape[0]), n)
    require(min(c.shape[0], lower.shape[0], upper.shape[0]), m)
    found = np.empty((2, n))
    cdef double[:, ::1] out = found
    cdef double rest = f, terms = 0, size
    for j in range(n):
        out[0, j], out[1, j] = INFINITY, 0
        split(gradient[j], x[j], tiny, &rest, &terms)
    size = fabs(rest) * (fabs(rest) > CANCELLED * fabs(f)) + terms
    for j in range(n):
        widen(size / fabs(gradient[j]), &out[0, j], &out[1, j])
    for i in range(m):
        rest, terms = c[i], 0
        for k in range(jacobian.pattern.starts[i], jacobian.pattern.starts[i + 1]):
            split(jacobian.entry[k], x[jacobian.pattern.column[k]], tiny, &rest, &terms)
        rest = fabs(rest) + max(fabs(lower[i]) if isfinite(lower[i]) else 0, fabs(upper[i]) if isfinite(upper[i]) else 0)
        size = rest * (rest > CANCELLED * fabs(c[i])) + terms
        for k in range(jacobian.pattern.starts[i], jacobian.pattern.starts[i + 1]):
            j = jacobian.pattern.column[k]
            widen(size / fabs(jacobian.entry[k]), &out[0, j], &out[1, j])
    return found[0], found[1]


cdef inline void split(double slope, double x, double tiny, double* rest, double* terms) noexcept:
    if fabs(x) > tiny:
        terms[0] += fabs(slope * x)
    else:
        rest[0] -= slope * x


cdef inline void widen(double span, double* shortest, double* longest) noexcept:
    if 0 < span < INFINITY:
        shortest[0], longest[0] = min(shortest[0], span), max(longest[0], span)


def ordinary(const double[::1] x, const double[::1] lb, const double[::1] ub, const double[::1] shortest,
             double tiny, double huge, double from_zero):
    """Whether nothing hints at a tiny or huge variable; a span from zero does only beyond ``from_zero`` or its inverse."""
    require(min(lb.shape[0], ub.shape[0], shortest.shape[0]), x.shape[0])
    cdef int j
    for j in range(x.shape[0]):
        if 0 < ub[j] - lb[j] < tiny or fabs(x[j]) >= huge or (0 < fabs(x[j]) <= tiny and shortest[j] < tiny):
            return False
        if x[j] == 0 and (shortest[j] * from_zero < 1 or from_zero < shortest[j] < INFINITY):
            return False
    return True


def row_weights(const double[::1] c, const double[::1] shortfall, Matrix jacobian not None, double flattest,
                double steepest):
    """Weights that bring steep rows down to ``steepest``, and rows with no value or slope above ``flattest`` up to it."""
    require(min(c.shape[0], shortfall.shape[0]), jacobian.pattern.rows)
    result = jacobian.row_sizes()
    cdef double[::1] out = result
    cdef double size
    cdef int i
    for i in range(out.shape[0]):
        size = max(out[i], fabs(c[i]) + fabs(shortfall[i])) or 1
        out[i] = clip(flattest / size, 1, 1e12) * steepest / clip(out[i], steepest, 1e14)
    return result
