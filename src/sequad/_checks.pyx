"""The checks on a problem's numbers. On a small problem, they would take as long in Python as an iteration."""

from libc.math cimport INFINITY, isfinite

import numpy as np

cdef object ndarray = np.ndarray
FLOAT = np.dtype(float)
INFINITE_BOUND = 1e19  # modelling tools write 1e20 or more for "no bound"


cpdef as_numbers(label, value):
    """A fresh float array, or an error that names the argument."""
    try:
        if type(value) is ndarray and value.dtype is FLOAT:
            return value.copy()
        if not isinstance(value, (float, int)) and np.iscomplexobj(value):
            raise TypeError("it is complex")
        return np.array(value, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{label} must hold real numbers: {error}") from None


def as_point(label, value, size=None):
    """A fresh vector of finite numbers."""
    point = as_numbers(label, value)
    if point.ndim == 0:
        point = point.reshape(1)
    if point.ndim != 1 or (point.size == 0 if size is None else point.size != size):
        wanted = "at least one number" if size is None else f"length {size}"
        raise ValueError(f"{label} must be a vector of {wanted}, not of shape {point.shape}")
    if (index := first_not_finite(point)) >= 0:
        raise ValueError(f"{label}[{index}] is {point[index]}; it must be finite")
    return point


cpdef as_vector(label, value, size):
    """A fresh vector of the given size; a single number fills it."""
    vector = as_numbers(label, value)
    if vector.shape == (size,):
        return vector
    if vector.ndim > 1 or vector.size != 1:
        raise ValueError(f"{label} must be a number or a vector of length {size}, not of shape {vector.shape}")
    return vector.repeat(size)


def as_bounds(labels, lower, upper, size):
    """Checked bounds, with infinities where there is none."""
    if not size and (lower is None or np.shape(lower) == (0,)) and (upper is None or np.shape(upper) == (0,)):
        return np.empty(0), np.empty(0)
    low = as_vector(labels[0], -np.inf if lower is None else lower, size)
    high = as_vector(labels[1], np.inf if upper is None else upper, size)
    if (index := settle_bounds(low, high, INFINITE_BOUND)) >= 0:
        for label, bound, impossible in zip(labels, (low[index], high[index]), (np.inf, -np.inf), strict=True):
            if np.isnan(bound) or bound == impossible:
                raise ValueError(f"{label}[{index}] is {bound}; write {-impossible} where there is no bound")
        raise ValueError(f"{labels[0]}[{index}] = {low[index]} is above {labels[1]}[{index}] = {high[index]}")
    return low, high


cdef Py_ssize_t first_not_finite(const double[::1] vector) noexcept:
    """The index of the first NaN or infinity, or -1."""
    cdef Py_ssize_t i
    for i in range(vector.shape[0]):
        if not isfinite(vector[i]):
            return i
    return -1


cdef Py_ssize_t settle_bounds(double[::1] low, double[::1] high, double huge) noexcept:
    """Make the huge bounds infinite. Returns the index of the first pair that no number lies between, or -1."""
    cdef Py_ssize_t i
    for i in range(min(low.shape[0], high.shape[0])):
        if low[i] <= -huge:
            low[i] = -INFINITY
        if high[i] >= huge:
            high[i] = INFINITY
        if not low[i] <= high[i] or low[i] == INFINITY or high[i] == -INFINITY:
            return i
    return -1
