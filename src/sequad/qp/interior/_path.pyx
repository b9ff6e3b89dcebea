"""A QP near its central path: the iterate, residuals and Newton system.

Every row becomes an equality, J d - t + p - q + softness y = b, with a value t if it has a range and elastics p, q if it
has a penalty. These extra variables are eliminated from the Newton system. Each finite bound on u = [d; extras] is a
pair of a slack s = sign (u - bound) and a multiplier z.
"""

from libc.math cimport INFINITY, fabs, isfinite

from sequad.linalg._arrays cimport entries, new_indices, new_table
from sequad.linalg._vectors cimport clip, dot, norm
from sequad.kkt._equilibrated cimport next_shift
from sequad.qp._workspace cimport Workspace

cdef double FARKAS_RADIUS = 1e7  # how far, in lengths of the step, a proof of infeasibility must reach
cdef double FARKAS_MARGIN = 1e-7  # share of its terms by which that proof must hold, so that rounding cannot give it
cdef double FARKAS_SLACK = 1e-3  # the least size of a constraint's bound among those terms
cdef double LARGEST_SHIFT = 1e25  # a matrix that needs more holds NaN or has overflowed
cdef double ROUNDING = 4e-16  # two units in the last place
cdef double CANCELLING = 1e-3  # share of J'y that counts as a term of the dual residual, since huge multipliers cancel


cdef class CentralPath:
    def __init__(self, Workspace space not None):
        self.space, self.n, self.m = space, space.n, space.m
        cdef int variables = self.n + 3 * self.m, pairs = 2 * self.n + 4 * self.m
        cdef double[:, ::1] a = new_table(9, variables), b = new_table(5, self.m + 1), c = new_table(11, pairs)
        self.u, self.du, self.price, self.coefficient, self.curvature = a[0], a[1], a[2], a[3], a[4]
        self.stationarity, self.right, self.product, self.jt_y = a[5], a[6], a[7], a[8]
        self.y, self.dy, self.target, self.softness, self.infeasibility = b[0], b[1], b[2], b[3], b[4]
        self.s, self.z, self.ds, self.dz, self.sign, self.bound = c[0], c[1], c[2], c[3], c[4], c[5]
        self.offset, self.centring, self.old_ratio, self.new_ratio, self.kept_centring = c[6], c[7], c[8], c[9], c[10]
        cdef int[::1] integers = new_indices(variables + pairs)
        self.row, self.owner = integers[:variables], integers[variables:]

    cdef int prepare(self, Workspace space, penalties, softnesses, (double, double, double) floors) except -1 nogil:
        """Lay out the workspace's program.

        A row's violation v costs ``penalty |v|`` or ``v**2 / (2 softness)``; infinity and zero make it hard. The primal
        residual, dual residual and gap are relative to their terms, or to ``floors`` if those are larger.
        """
        cdef const double* penalty = NULL if penalties is None else entries(penalties, self.m)
        cdef const double* softness = NULL if softnesses is None else entries(softnesses, self.m)
        cdef int i, n = self.n
        self.primal_floor, self.dual_floor, self.gap_floor = floors
        self.relaxed = penalty != NULL or softness != NULL
        self.variables, self.pairs, self.shift, self.convexity = n, 0, 0, 0
        for i in range(n):
            self.u[i] = space.lower[i] if self.fixed(i) else 0
            if not self.fixed(i):
                self.add_bounds(i, space.lower[i], space.upper[i])
        for i in range(self.m):
            self.y[i] = 0
            self.target[i] = space.lower[n + i] if self.fixed(n + i) else 0
            self.softness[i] = 0 if softness == NULL else softness[i] / (space.cost * space.unit[n + i] ** 2)
            if self.unbounded_row(i):
                continue
            if not self.fixed(n + i):
                self.add_extra(i, -1, 0, space.lower[n + i], space.upper[n + i])
            if penalty != NULL and isfinite(penalty[i]):
                self.add_extra(i, 1, penalty[i] * space.cost * space.unit[n + i], 0, INFINITY)
                self.add_extra(i, -1, penalty[i] * space.cost * space.unit[n + i], 0, INFINITY)
        return 0

    cdef void add_extra(self, int row, double coefficient, double price, double lower, double upper) noexcept nogil:
        cdef int j = self.variables
        self.row[j], self.coefficient[j], self.price[j], self.u[j] = row, coefficient, price, 0
        self.add_bounds(j, lower, upper)
        self.variables += 1

    cdef void add_bounds(self, int owner, double lower, double upper) noexcept nogil:
        if isfinite(lower):
            self.owner[self.pairs], self.sign[self.pairs], self.bound[self.pairs] = owner, 1, lower
            self.pairs += 1
        if isfinite(upper):
            self.owner[self.pairs], self.sign[self.pairs], self.bound[self.pairs] = owner, -1, upper
            self.pairs += 1

    cdef double measure(self, Workspace space) noexcept nogil:
        """The residuals, and the largest of them in relative terms."""
        cdef int i, j, k, n = self.n
        cdef double primal = 0, dual = 0, gap = 0, imbalance = 0, size, values, dual_size, objective
        self.evaluate(space, &values, &dual_size, &objective)
        for k in range(self.pairs):
            j = self.owner[k]
            self.stationarity[j] -= self.sign[k] * self.z[k]
            self.offset[k] = self.sign[k] * (self.u[j] - self.bound[k]) - self.s[k]
            if fabs(self.offset[k]) <= ROUNDING * (fabs(self.bound[k]) + self.s[k]):
                self.offset[k] = 0
            primal = max(primal, fabs(self.offset[k]) * space.gauge[j if j < n else n + self.row[j]])
            gap += self.s[k] * self.z[k]
            imbalance += self.offset[k] * self.z[k]
        self.duality = gap / max(1, self.pairs)
        for i in range(self.m):
            if not self.unbounded_row(i):
                primal = max(primal, fabs(self.infeasibility[i]) * space.gauge[n + i])
                imbalance += self.y[i] * self.infeasibility[i]
                objective += self.softness[i] * self.y[i] ** 2
        for j in range(self.variables):
            if j >= n:
                size = space.gauge[n + self.row[j]] + max(self.price[j], fabs(self.y[self.row[j]])) / dual_size
                dual = max(dual, fabs(self.stationarity[j]) / size)
            elif not self.fixed(j):
                dual = max(dual, fabs(self.stationarity[j]) / space.unit[j])
                imbalance += self.u[j] * self.stationarity[j]
        self.dual_residual = dual
        gap = max(gap, fabs(gap + imbalance)) / max(objective, self.gap_floor * space.cost)
        return max(primal / values, dual / dual_size, gap) if isfinite(gap + imbalance + primal + dual) else INFINITY

    cdef void evaluate(self, Workspace space, double* values, double* dual_size, double* objective) noexcept nogil:
        """The rows' residuals and the Lagrangian's gradient less the pairs' part, and the sizes of their terms."""
        cdef int i, j, n = self.n
        cdef double value = self.primal_floor, dual_term = self.dual_floor * space.cost
        space.kkt.times_hessian(&self.u[0], &self.product[0])
        space.jacobian.multiply(&self.u[0], &self.infeasibility[0])
        for j in range(n):
            self.jt_y[j] = 0
        space.jacobian.add_transposed(1, &self.y[0], &self.jt_y[0])
        for j in range(n):
            self.product[j] += self.convexity * space.metric[j] * self.u[j]
            self.stationarity[j] = space.gradient[j] + self.product[j] - self.jt_y[j]
            dual_term = max(
                dual_term, max(fabs(space.gradient[j]), fabs(self.product[j]), CANCELLING * fabs(self.jt_y[j])) / space.unit[j]
            )
            value = max(value, fabs(self.u[j]) * space.unit[j])
        for i in range(self.m):
            value = max(value, fabs(self.infeasibility[i]) * space.gauge[n + i])
            self.infeasibility[i] += self.softness[i] * self.y[i] - self.target[i]
        values[0], dual_size[0] = value, dual_term
        objective[0] = max(fabs(dot(n, &self.u[0], &self.product[0])), fabs(dot(n, &self.u[0], &space.gradient[0])))
        for j in range(n, self.variables):
            self.stationarity[j] = self.price[j] - self.coefficient[j] * self.y[self.row[j]]
            self.infeasibility[self.row[j]] += self.coefficient[j] * self.u[j]
            objective[0] += self.price[j] * fabs(self.u[j])

    cdef bint disproved(self, Workspace space) noexcept nogil:
        """Farkas: whether y'J d falls short of what the rows ask of it for every d within the bounds."""
        cdef int i, n = self.n
        cdef double term, shortfall = 0, terms = 0, radius = FARKAS_RADIUS * (1 + norm(n, &self.u[0]))
        for i in range(self.m):
            term = self.y[i] * (space.lower[n + i] if self.y[i] > 0 else space.upper[n + i]) if self.y[i] else 0
            if not isfinite(term):
                term = -fabs(self.y[i]) * radius
            shortfall += term
            terms += fabs(term) + fabs(self.y[i]) * FARKAS_SLACK / space.gauge[n + i]
        for i in range(n):
            term = self.jt_y[i] * clip(radius if self.jt_y[i] > 0 else -radius, space.lower[i], space.upper[i])
            shortfall -= term
            terms += fabs(term)
        return shortfall > FARKAS_MARGIN * terms

    cdef int factor(self, Workspace space, double primal, double dual) except -1 nogil:
        """Factor the regularised Newton matrix, shifted until it has the inertia of a minimum.

        With ``convexify`` the shift joins the objective for good, as ``convexity``; else it is the matrix's alone.
        """
        cdef int i, j, k, n = self.n
        self.curvature[:self.variables] = 0
        for k in range(self.pairs):
            self.curvature[self.owner[k]] += self.z[k] / self.s[k]
        for i in range(self.m):
            space.kkt.diagonal[n + i] = INFINITY if self.unbounded_row(i) else self.softness[i] or dual
        for j in range(n, self.variables):
            space.kkt.diagonal[n + self.row[j]] += 1 / self.curvature[j]
        self.shift = self.convexity
        while self.shift < LARGEST_SHIFT:
            for j in range(n):
                space.kkt.diagonal[j] = self.curvature[j] + primal + self.shift * space.metric[j]
                if self.fixed(j):
                    space.kkt.diagonal[j] = INFINITY
            if space.kkt.decompose():
                self.last_shift = self.shift or self.last_shift
                if self.convexify:
                    self.convexity = self.shift
                self.shift -= self.convexity
                return True
            self.shift = next_shift(self.shift, self.last_shift)
        return False

    cdef int direction(self, Workspace space, double tolerance) except -1 nogil:
        """Newton's direction to the products in ``centring``; false if the solve broke down."""
        cdef int i, j, k, n = self.n
        for j in range(self.variables):
            self.right[j] = -self.stationarity[j]
        for k in range(self.pairs):
            self.dz[k] = (self.centring[k] - self.z[k] * self.offset[k]) / self.s[k] - self.z[k]
            self.right[self.owner[k]] += self.sign[k] * self.dz[k]
        for j in range(n):
            space.vector[j] = self.right[j]
        for i in range(self.m):
            space.vector[n + i] = -self.infeasibility[i]
        for j in range(n, self.variables):
            space.vector[n + self.row[j]] -= self.coefficient[j] * self.right[j] / self.curvature[j]
        if not isfinite(space.kkt.resolve(space.vector, tolerance)):
            return False
        for j in range(n):
            self.du[j] = space.vector[j]
        for i in range(self.m):
            self.dy[i] = -space.vector[n + i]
        for j in range(n, self.variables):
            self.du[j] = (self.right[j] + self.coefficient[j] * self.dy[self.row[j]]) / self.curvature[j]
        for k in range(self.pairs):
            self.ds[k] = self.sign[k] * self.du[self.owner[k]]
            self.dz[k] -= self.z[k] / self.s[k] * self.ds[k]
            self.ds[k] += self.offset[k]
        return True

    cdef void advance(self, double primal, double dual) noexcept nogil:
        cdef int k
        for k in range(self.variables):
            self.u[k] += primal * self.du[k]
        for k in range(self.m):
            self.y[k] += dual * self.dy[k]
        for k in range(self.pairs):
            self.s[k] += primal * self.ds[k]
            self.z[k] += dual * self.dz[k]

    cdef void publish(self, Workspace space) noexcept nogil:
        """Copy the iterate to the workspace. A bound is active if z/s has grown while the duality measure fell."""
        cdef int i, j, k, n = self.n
        for j in range(n):
            space.value[j], space.active[j] = self.u[j], -self.fixed(j)
            space.multiplier[j] = self.stationarity[j] if self.fixed(j) else 0
        for i in range(self.m):
            space.multiplier[n + i], space.active[n + i] = self.y[i], -self.fixed(n + i)
        for k in range(self.pairs):
            j = self.owner[k]
            if j < n:
                space.multiplier[j] += self.sign[k] * self.z[k]
            elif self.price[j]:
                continue
            i = j if j < n else n + self.row[j]
            if self.z[k] > self.s[k] * self.old_ratio[k] and self.s[k] < 0.5 * (space.upper[i] - space.lower[i]):
                space.active[i] = -1 if self.sign[k] > 0 else 1
