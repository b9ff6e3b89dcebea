cimport cython

from sequad.expressions._sparsity cimport Gradients, Nodes, Products
from sequad.linalg._matrix cimport Pattern

ctypedef void (*Writer)(Tape, double*) noexcept nogil


@cython.final
cdef class Tape(Nodes):
    cdef readonly Pattern jacobian_pattern, hessian_pattern
    cdef Gradients gradients
    cdef Products products
    cdef dict parameters
    cdef tuple limits
    cdef int[4] section
    cdef int evaluated, differentiated  # the sections that are up to date
    cdef bint has_choices, has_jacobian_rows
    cdef const double[::1] constant, table
    cdef const size_t[:, ::1] loops  # for each ufunc, the addresses of its loop and of that loop's data
    cdef double[::1] value, partial, scale, adjoint, entry, curvature, work
    cdef unsigned char[::1] live
    cdef double weight  # of the objective, and
    cdef const double* multiplier  # of the constraints, in the Hessian that is being written
    cdef bint is_long
    cdef unsigned long thread  # the one that may use these sweeps;
    cdef object others  # and where the others keep their twins

    cdef make_sweeps(self)
    cdef Tape twin(self)
    cdef leaves(self, x, dict parameters)
    cdef Tape own(self)
    cdef bint is_own(self) noexcept nogil
    cdef double objective_at(self, leaves) except? -1 nogil
    cdef int constraints_at(self, leaves, target) except -1 nogil
    cdef int gradient_at(self, leaves, target) except -1 nogil
    cdef int jacobian_at(self, leaves, target) except -1 nogil
    cdef int hessian_at(self, leaves, double weight, y, target) except -1 nogil
    cdef int sweep(self, leaves, Writer write, double* out) except -1 nogil
    cdef void write_objective(self, double* out) noexcept nogil
    cdef void write_constraints(self, double* out) noexcept nogil
    cdef void write_gradient(self, double* out) noexcept nogil
    cdef void write_jacobian(self, double* out) noexcept nogil
    cdef void write_hessian(self, double* out) noexcept nogil
    cdef void write_magnitudes(self, double* size) noexcept nogil
    cdef void move(self, const double* leaves) noexcept nogil
    cdef void evaluate(self, int sections) noexcept nogil
    cdef double called(self, int k) noexcept nogil
    cdef double looked_up(self, int op, double a, int first) noexcept nogil
    cdef int chosen(self, int k) noexcept nogil
    cdef void follow_choices(self) noexcept nogil
    cdef void differentiate(self, int sections) noexcept nogil
    cdef void rescale(self, int k) noexcept nogil
    cdef void differentiate_rows(self, int sections) noexcept nogil
    cdef void accumulate(self, int[::1] rows) noexcept nogil
    cdef void weigh_curvatures(self) noexcept nogil
    cdef void add_own(self, int node, double curvature) noexcept nogil
    cdef void multiply_out(self, double* out) noexcept nogil
