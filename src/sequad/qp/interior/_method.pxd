cimport cython

from sequad.qp._workspace cimport Workspace
from sequad.qp.interior._path cimport CentralPath


cdef struct Request:  # the numbers among the arguments of `QPSolver.interior`; a negative length is unknown
    double length, share, tolerance, last_shift
    (double, double, double) floors
    int limit
    bint polish, convexify


@cython.final
cdef class InteriorPoint(CentralPath):
    cdef int iterations, correctors, idle, blocked
    cdef double error, first_duality, milestone, progress, proximal, least_dual, largest_y

    cdef int start(self, Request request, y, penalty, softness) except -1 nogil
    cdef void begin(self) noexcept nogil
    cdef void start_near(self, Workspace space, double length) noexcept nogil
    cdef void start_warm(self, Workspace space, const double* y, double share) noexcept nogil
    cdef int start_cold(self) except -1 nogil
    cdef int run(self, double tolerance, int limit, check) except -1 nogil
    cdef int iterate(self, double tolerance, int limit, check) except -1 nogil
    cdef int newton_matrix(self) except -1 nogil
    cdef void note_progress(self, double error) noexcept nogil
    cdef int verdict(self, double error, double tolerance) noexcept nogil
    cdef int step(self) except -1 nogil
    cdef double accuracy(self) noexcept nogil
    cdef void lift(self, double slack, double dual_term) noexcept nogil
    cdef int recentre(self, double target) except -1 nogil
    cdef void centre_on(self, double target) noexcept nogil
    cdef double primal_length(self, double fraction) noexcept nogil
    cdef double dual_length(self, double fraction) noexcept nogil
