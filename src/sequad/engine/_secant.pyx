"""The rank-two update of a dense quasi-Newton matrix."""

from libc.math cimport isfinite

from sequad.linalg._arrays cimport entries, new_vector


def updated(matrix, gained, lost):
    """matrix + gained gained' - lost lost', or the matrix itself if that is not finite."""
    cdef Py_ssize_t i, j, n = len(gained)
    flat, result = matrix.ravel(), new_vector(n * n)
    cdef const double* old = entries(flat, n * n)
    cdef const double* plus = entries(gained, n)
    cdef const double* minus = entries(lost, n)
    cdef double* out = entries(result, n * n)
    for i in range(n):
        for j in range(n):
            out[i * n + j] = old[i * n + j] + (plus[i] * plus[j] - minus[i] * minus[j])
            if not isfinite(out[i * n + j]):
                return matrix
    return result.reshape(n, n)
