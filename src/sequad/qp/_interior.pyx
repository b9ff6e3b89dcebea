"""The infeasible primal-dual interior-point method, with Mehrotra's predictor-corrector and Gondzio's correctors.

Every row becomes an equality, J d - t + p - q + softness y = b, with a value t if it has a range and elastics p, q if it
has a penalty. These extra variables are eliminated from the Newton system. Each finite bound on u = [d; extras] is a
pair of a slack s = sign (u - bound) and a multiplier z.
"""

from libc.math cimport INFINITY, fabs, hypot, isfinite

import numpy as np

from sequad.linalg._matrix cimport require
from sequad.linalg._vectors cimport clip, dot, norm
from sequad.qp._workspace cimport Workspace, next_shift

cdef enum:  # as in QPStatus
    SOLVED, INFEASIBLE, UNBOUNDED, STALLED, RESTART

import os
cdef double[::1] T = np.array([float(os.environ.get(f"T{i}", v)) for i, v in enumerate([1e-6, 1e-6, 1e-11, 1e-12, 0.995, 0, 0.1, 0.1, 25, 1e-8, 0, 4, 100, 0, 0.1, 0])])

cdef double DIVERGED = 1e18
cdef double FARKAS_RADIUS = 1e7  # how far, in lengths of the step, a proof of infeasibility must reach
cdef double LARGEST_SHIFT = 1e25
cdef int PATIENCE = 20  # iterations without progress
cdef double MILESTONE = 0.03  # fall of the barrier over which the pairs show whether they are active


cdef class InteriorPoint:
    cdef Workspace space
    cdef int n, m, variables, pairs, idle
    cdef readonly int iterations
    cdef readonly double error, shift
    cdef public double convexity
    cdef public bint convexify
    cdef int blocked
    cdef public int correctors
    cdef public double last_shift
    cdef double barrier, first_barrier, milestone, progress, dual_residual, regularization, imbalance, least_dual, largest_y
    cdef double primal_floor, dual_floor, gap_floor
    cdef bint relaxed
    cdef int[::1] row, owner  # of each extra variable; of each pair
    cdef double[::1] u, du, price, coefficient, curvature, stationarity, right
    cdef double[::1] y, dy, target, softness, infeasibility, product, pull
    cdef double[::1] s, z, ds, dz, sign, bound, offset, aim, old_ratio, new_ratio, kept_aim

    def __init__(self, Workspace space not None):
        self.space, self.n, self.m = space, space.n, space.m
        cdef int variables = self.n + 3 * self.m, pairs = 2 * self.n + 4 * self.m
        cdef double[:, ::1] a = np.empty((9, variables)), b = np.empty((5, self.m + 1)), c = np.empty((11, pairs))
        self.u, self.du, self.price, self.coefficient, self.curvature = a[0], a[1], a[2], a[3], a[4]
        self.stationarity, self.right, self.product, self.pull = a[5], a[6], a[7], a[8]
        self.y, self.dy, self.target, self.softness, self.infeasibility = b[0], b[1], b[2], b[3], b[4]
        self.s, self.z, self.ds, self.dz, self.sign, self.bound = c[0], c[1], c[2], c[3], c[4], c[5]
        self.offset, self.aim, self.old_ratio, self.new_ratio, self.kept_aim = c[6], c[7], c[8], c[9], c[10]
        self.row, self.owner = np.empty(variables, np.intc), np.empty(pairs, np.intc)

    def prepare(self, const double[::1] penalty=None, const double[::1] softness=None, floors=(1.0, 1.0, 1.0)):
        """Lay out the workspace's program.

        A row's violation v costs ``penalty |v|`` or ``v**2 / (2 softness)``; infinity and zero make it hard. The primal
        residual, dual residual and gap are relative to their terms, or to ``floors`` if those are larger.
        """
        cdef Workspace space = self.space
        cdef int i, n = self.n
        if penalty is not None:
            require(penalty.shape[0], self.m)
        if softness is not None:
            require(softness.shape[0], self.m)
        self.primal_floor, self.dual_floor, self.gap_floor = floors
        self.relaxed = penalty is not None or softness is not None
        self.variables, self.pairs, self.iterations, self.idle, self.blocked, self.convexity = n, 0, 0, 0, 0, 0
        self.error, self.progress, self.milestone, self.shift = INFINITY, INFINITY, INFINITY, 0
        self.least_dual, self.largest_y = T[3], 0
        for i in range(n):
            self.u[i] = space.lower[i] if self.fixed(i) else 0
            if not self.fixed(i):
                self.add_bounds(i, space.lower[i], space.upper[i])
        for i in range(self.m):
            self.y[i] = 0
            self.target[i] = space.lower[n + i] if self.fixed(n + i) else 0
            self.softness[i] = 0 if softness is None else softness[i] / (space.cost * space.unit[n + i] ** 2)
            if self.unbounded_row(i):
                continue
            if not self.fixed(n + i):
                self.add_extra(i, -1, 0, space.lower[n + i], space.upper[n + i])
            if penalty is not None and isfinite(penalty[i]):
                self.add_extra(i, 1, penalty[i] * space.cost * space.unit[n + i], 0, INFINITY)
                self.add_extra(i, -1, penalty[i] * space.cost * space.unit[n + i], 0, INFINITY)

    cdef inline bint fixed(self, int i) noexcept nogil:
        return self.space.upper[i] - self.space.lower[i] <= 1e-14 * min(1, 1 / self.space.unit[i])

    cdef inline bint unbounded_row(self, int i) noexcept nogil:
        return self.space.lower[self.n + i] == -INFINITY and self.space.upper[self.n + i] == INFINITY

    cdef void add_extra(self, int row, double coefficient, double price, double lower, double upper) noexcept:
        cdef int j = self.variables
        self.row[j], self.coefficient[j], self.price[j], self.u[j] = row, coefficient, price, 0
        self.add_bounds(j, lower, upper)
        self.variables += 1

    cdef void add_bounds(self, int owner, double lower, double upper) noexcept:
        if isfinite(lower):
            self.owner[self.pairs], self.sign[self.pairs], self.bound[self.pairs] = owner, 1, lower
            self.pairs += 1
        if isfinite(upper):
            self.owner[self.pairs], self.sign[self.pairs], self.bound[self.pairs] = owner, -1, upper
            self.pairs += 1

    def start_near(self, double length):
        """Start on the central path just inside the bounds, for a solution expected within ``length`` of zero."""
        cdef Workspace space = self.space
        cdef int i, j, k, n = self.n
        cdef double margin, miss, reach = 0, barrier
        for j in range(n):
            if not self.fixed(j):
                margin = min(T[6] * length / space.unit[j], 0.25 * (space.upper[j] - space.lower[j]))
                self.u[j] = clip(0, space.lower[j] + margin, space.upper[j] - margin)
            reach = max(reach, fabs(space.gradient[j]) / space.unit[j])
        barrier = T[7] * length * max(reach, self.dual_floor * space.cost)
        space.jacobian.multiply(&self.u[0], &self.infeasibility[0])
        miss = 0
        for j in range(n, self.variables):
            i = self.row[j]
            if self.price[j] == 0:
                margin = T[6] * length * max(1, 1 / space.unit[n + i])
                margin = max(margin, space.lower[n + i] - self.infeasibility[i], self.infeasibility[i] - space.upper[n + i])
                margin = min(margin, 0.25 * (space.upper[n + i] - space.lower[n + i]))
                self.u[j] = clip(self.infeasibility[i], space.lower[n + i] + margin, space.upper[n + i] - margin)
                self.infeasibility[i] -= self.u[j]
            else:
                miss += self.price[j] * fabs(self.target[i] - self.infeasibility[i]) / (2 * self.m)
        barrier = max(barrier, 0.1 * miss)
        for j in range(n, self.variables):
            if self.price[j]:
                i = self.row[j]
                miss, margin = self.coefficient[j] * (self.target[i] - self.infeasibility[i]), barrier / self.price[j]
                self.u[j] = max(margin + miss + hypot(margin, miss), margin) / 2
                if self.coefficient[j] > 0:
                    self.y[i] = self.price[j] - barrier / self.u[j]
        for k in range(self.pairs):
            j = self.owner[k]
            self.s[k] = max(self.sign[k] * (self.u[j] - self.bound[k]), 1e-16 * fabs(self.bound[k]), 1e-100)
            self.z[k] = barrier / self.s[k]
            if j >= n and self.price[j] == 0 and not self.relaxed:
                self.y[self.row[j]] += self.sign[k] * self.z[k]

    def start_cold(self):
        """Mehrotra's start: minimise with the bounds as least-squares terms, then move the pairs inside."""
        with nogil:
            self.cold()

    cdef int cold(self) except -1 nogil:
        cdef int k
        cdef double primal = 0, dual = 0, product = 0, slacks = 0, multipliers = 0
        for k in range(self.pairs):
            # A far bound is to pull no harder than a near one.
            self.s[k] = max(1, -T[10] * self.sign[k] * self.bound[k]) if T[10] else 1
            self.z[k] = 1 / self.s[k]
            self.aim[k] = 0
        self.regularization = 1
        self.measure(self.space)
        if not self.factor(self.space):
            return 0
        self.direction(self.space)
        self.advance(1, 1)
        for k in range(self.pairs):
            primal, dual = max(primal, -1.5 * self.s[k]), max(dual, -1.5 * self.z[k])
        for k in range(self.pairs):
            product += (self.s[k] + primal) * (self.z[k] + dual)
            slacks += self.s[k] + primal
            multipliers += self.z[k] + dual
        if product > 0:
            primal, dual = primal + 0.5 * product / multipliers, dual + 0.5 * product / slacks
        for k in range(self.pairs):
            self.s[k], self.z[k] = max(self.s[k] + primal, 1e-4), max(self.z[k] + dual, 1e-4)
        return 0

    def run(self, double tolerance, int limit, check=None):
        """Go on to this accuracy or to ``limit`` iterations in all, and leave the best iterate in the workspace."""
        cdef int status
        cdef double error, convexity
        cdef bint checking = check is not None
        self.error = INFINITY
        with nogil:
            while True:
                error = self.measure(self.space)
                self.note_progress(error)
                status = self.verdict(error, tolerance)
                if status != STALLED or self.iterations >= limit or self.idle > PATIENCE or not isfinite(error):
                    break
                if checking:
                    with gil:
                        check()
                self.iterations += 1
                convexity = self.convexity
                if not self.factor(self.space):
                    break
                if self.convexity > convexity and self.regularization < T[15]:
                    status = RESTART
                    break
                if not self.step():
                    break
        return status

    cdef void note_progress(self, double error) noexcept nogil:
        cdef int k
        if self.iterations == 0:
            self.first_barrier, self.regularization = self.barrier, 1
        self.regularization = min(self.regularization, self.barrier / self.first_barrier) if self.pairs else 0
        if self.barrier <= MILESTONE * self.milestone:
            for k in range(self.pairs):
                self.old_ratio[k] = self.new_ratio[k] if self.iterations else self.z[k] / self.s[k]
                self.new_ratio[k] = self.z[k] / self.s[k]
            self.milestone, self.idle = self.barrier, self.idle * (error < 1e-3)
        self.idle += 1
        if error < 0.9 * self.progress or self.shift:
            self.progress, self.idle = error, 0
        if self.idle > 2:
            self.least_dual = max(1e-16, T[14] * self.least_dual)
            self.regularization *= T[14]
        if norm(self.m, &self.y[0]) > 1.5 * self.largest_y and self.largest_y < 1e12:
            self.largest_y, self.idle, self.progress = norm(self.m, &self.y[0]), min(self.idle, 3), error
        if error <= self.error or self.shift:
            self.error = error
            self.publish(self.space)

    cdef int verdict(self, double error, double tolerance) noexcept nogil:
        if error <= tolerance and not (self.shift and self.iterations < 3):
            return SOLVED
        if not self.relaxed and self.disproved(self.space):
            return INFEASIBLE
        return UNBOUNDED if DIVERGED < norm(self.n, &self.u[0]) < INFINITY else STALLED

    cdef bint disproved(self, Workspace space) noexcept nogil:
        """Farkas: whether y'J d falls short of what the rows ask of it for every d within the bounds."""
        cdef int i, n = self.n
        cdef double term, shortfall = 0, terms = 0, stray = 0, radius = FARKAS_RADIUS * (1 + norm(n, &self.u[0]))
        for i in range(self.m):
            term = self.y[i] * (space.lower[n + i] if self.y[i] > 0 else space.upper[n + i]) if self.y[i] else 0
            if not isfinite(term):
                term = -fabs(self.y[i]) * radius
            shortfall += term
            terms += fabs(term) + fabs(self.y[i]) * 1e-3 / space.unit[n + i]
        for i in range(n):
            term = self.pull[i] * clip(radius if self.pull[i] > 0 else -radius, space.lower[i], space.upper[i])
            shortfall -= term
            terms += fabs(term)
        return shortfall > 1e-7 * terms

    cdef double measure(self, Workspace space) noexcept nogil:
        """The residuals, and the largest of them in relative terms."""
        cdef int i, j, k, n = self.n
        cdef double primal = 0, dual = 0, gap = 0, worst = 0, values = self.primal_floor
        cdef double forces = self.dual_floor * space.cost, objective
        space.kkt.times_hessian(&self.u[0], &self.product[0])
        space.jacobian.multiply(&self.u[0], &self.infeasibility[0])
        self.pull[:n] = 0
        space.jacobian.add_transposed(1, &self.y[0], &self.pull[0])
        for j in range(n):
            self.product[j] += self.convexity * space.metric[j] * self.u[j]
            self.stationarity[j] = space.gradient[j] + self.product[j] - self.pull[j]
            forces = max(forces, max(fabs(space.gradient[j]), fabs(self.product[j]), 1e-3 * fabs(self.pull[j])) / space.unit[j])
            values = max(values, fabs(self.u[j]) * space.unit[j])
        for i in range(self.m):
            values = max(values, fabs(self.infeasibility[i]) * space.unit[n + i])
            self.infeasibility[i] += self.softness[i] * self.y[i] - self.target[i]
        objective = max(fabs(dot(n, &self.u[0], &self.product[0])), fabs(dot(n, &self.u[0], &space.gradient[0])))
        for j in range(n, self.variables):
            self.stationarity[j] = self.price[j] - self.coefficient[j] * self.y[self.row[j]]
            self.infeasibility[self.row[j]] += self.coefficient[j] * self.u[j]
            objective += self.price[j] * fabs(self.u[j])
        for k in range(self.pairs):
            j = self.owner[k]
            self.stationarity[j] -= self.sign[k] * self.z[k]
            self.offset[k] = self.sign[k] * (self.u[j] - self.bound[k]) - self.s[k]
            if fabs(self.offset[k]) <= 4e-16 * (fabs(self.bound[k]) + self.s[k]):
                self.offset[k] = 0
            primal = max(primal, fabs(self.offset[k]) * space.unit[j if j < n else n + self.row[j]])
            gap += self.s[k] * self.z[k]
            worst += self.offset[k] * self.z[k]
        self.barrier = gap / max(1, self.pairs)
        for i in range(self.m):
            if not self.unbounded_row(i):
                primal = max(primal, fabs(self.infeasibility[i]) * space.unit[n + i])
                worst += self.y[i] * self.infeasibility[i]
                objective += self.softness[i] * self.y[i] ** 2
        for j in range(self.variables):
            if j >= n:
                dual = max(dual, fabs(self.stationarity[j]) / (space.unit[n + self.row[j]] + max(self.price[j], fabs(self.y[self.row[j]])) / forces))
            elif not self.fixed(j):
                dual = max(dual, fabs(self.stationarity[j]) / space.unit[j])
                worst += self.u[j] * self.stationarity[j]
        self.dual_residual, self.imbalance = dual, fabs(worst) / max(1, self.pairs)
        gap = max(gap, fabs(gap + worst)) / max(objective, self.gap_floor * space.cost)
        if T[13]:
            with gil:
                print(f"{self.iterations:3d} p {primal / values:.1e} d {dual / forces:.1e} gap {gap:.1e} mu {self.barrier:.1e} shift {self.shift:.0e} u {norm(n, &self.u[0]):.1e} y {norm(self.m, &self.y[0]):.1e} solves {space.kkt.solves} piv {space.kkt.backend.pivots}")
        return max(primal / values, dual / forces, gap) if isfinite(gap + worst + primal + dual) else INFINITY

    cdef int factor(self, Workspace space) except -1 nogil:
        """Factor the Newton matrix, shifted until it has the inertia of a minimum. The objective is not shifted."""
        cdef int i, j, k, n = self.n
        cdef double primal = max(T[2], T[0] * self.regularization), dual = max(self.least_dual, T[1] * self.regularization)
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
                if self.convexify and self.shift > self.convexity:
                    self.convexity, self.error, self.progress, self.idle = self.shift, INFINITY, INFINITY, 0
                    self.measure(space)
                self.shift -= self.convexity
                return True
            self.shift = next_shift(self.shift, self.last_shift)
        return False

    cdef int direction(self, Workspace space, double tolerance=0) except -1 nogil:
        """Newton's direction to the products in ``aim``; false if the solve broke down."""
        cdef int i, j, k, n = self.n
        for j in range(self.variables):
            self.right[j] = -self.stationarity[j]
        for k in range(self.pairs):
            self.dz[k] = (self.aim[k] - self.z[k] * self.offset[k]) / self.s[k] - self.z[k]
            self.right[self.owner[k]] += self.sign[k] * self.dz[k]
        for j in range(n):
            space.vector[j] = self.right[j]
        for i in range(self.m):
            space.vector[n + i] = -self.infeasibility[i]
        for j in range(n, self.variables):
            space.vector[n + self.row[j]] -= self.coefficient[j] * self.right[j] / self.curvature[j]
        if not isfinite(space.kkt.resolve(space.vector, tolerance or T[9])):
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

    cdef int step(self) except -1 nogil:
        cdef int k
        cdef double primal, dual, goal = 0, weight, reached = 0
        if self.shift:
            # Away from convexity, lower the barrier only once the barrier problem is nearly solved.
            weight = 0
            for k in range(self.n):
                weight = max(weight, fabs(self.u[k]) * self.space.unit[k])
            goal = self.barrier * (0.3 if self.dual_residual * max(weight, 1e-8) < self.barrier * self.pairs else 0.9)
            self.aim[:self.pairs] = goal
        elif self.pairs:
            self.aim[:self.pairs] = 0
            if not self.direction(self.space, 1e-4):
                return not self.space.kkt.correct
            primal, dual = longest(self.pairs, self.s, self.ds, 1), longest(self.pairs, self.z, self.dz, 1)
            for k in range(self.pairs):
                reached += (self.s[k] + primal * self.ds[k]) * (self.z[k] + dual * self.dz[k])
            goal = self.barrier * clip((reached / (self.pairs * self.barrier)) ** 3, 1e-6, 1)
            goal = max(goal, min(self.barrier, T[5] * self.imbalance))
            weight = 1 if min(primal, dual) > 0.1 else min(primal, dual)
            for k in range(self.pairs):
                self.aim[k] = goal - weight * self.ds[k] * self.dz[k]
        if not self.direction(self.space):
            return not self.space.kkt.correct
        if not self.shift:
            self.recentre(goal)
        primal, dual = longest(self.pairs, self.s, self.ds, T[4]), longest(self.pairs, self.z, self.dz, T[4])
        if not self.shift and self.iterations > T[8] and not self.space.kkt.convex:
            primal = dual = min(primal, dual)
        self.advance(primal, dual)
        self.blocked = self.blocked + 1 if max(primal, dual) < 0.1 and not self.shift else min(0, self.blocked)
        if self.blocked == T[11]:
            self.lift()
        return True

    cdef void lift(self) noexcept nogil:
        """Go back up the central path: blocked steps mean that the barrier fell before the multipliers had grown."""
        cdef int k
        cdef double slack = 10 * max(norm(self.m, &self.infeasibility[0]), norm(self.pairs, &self.offset[0]))
        cdef double force = T[12] * norm(self.pairs, &self.z[0])
        for k in range(self.pairs):
            self.s[k] += slack
            self.z[k] = max(self.z[k], force * slack / self.s[k])
        self.blocked, self.progress, self.idle = 0, INFINITY, 0

    cdef int recentre(self, double goal) except -1 nogil:
        """Gondzio's correctors: pull the products that would block a longer step towards the goal."""
        cdef int k
        cdef double primal, dual, further_primal, further_dual, product
        for _ in range(self.correctors):
            primal, dual = longest(self.pairs, self.s, self.ds, 1), longest(self.pairs, self.z, self.dz, 1)
            if min(primal, dual) > 0.8:
                break
            further_primal, further_dual = min(1, 1.5 * primal + 0.2), min(1, 1.5 * dual + 0.2)
            for k in range(self.pairs):
                product = (self.s[k] + further_primal * self.ds[k]) * (self.z[k] + further_dual * self.dz[k])
                self.kept_aim[k] = self.aim[k]
                self.aim[k] += max(clip(product, 0.1 * goal, 10 * goal) - product, -10 * goal)
            self.direction(self.space)
            if longest(self.pairs, self.s, self.ds, 1) * longest(self.pairs, self.z, self.dz, 1) < primal * dual:
                self.aim[:self.pairs] = self.kept_aim[:self.pairs]
                self.direction(self.space)
                break
        return 0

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
        """Copy the iterate to the workspace. A bound is active if z/s has grown while the barrier fell."""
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


cdef inline double longest(int size, const double[::1] x, const double[::1] dx, double fraction) noexcept nogil:
    """The step, at most one, that goes this fraction of the way to the boundary."""
    cdef int k
    cdef double length = 1 / fraction
    for k in range(size):
        if x[k] + length * dx[k] < 0:
            length = -x[k] / dx[k]
    return min(1, fraction * length)
