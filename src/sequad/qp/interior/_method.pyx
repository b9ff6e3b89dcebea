"""The infeasible primal-dual interior-point method, with Mehrotra's predictor-corrector and Gondzio's correctors."""

cimport cython
from libc.math cimport INFINITY, fabs, hypot, isfinite

from sequad.linalg._arrays cimport entries
from sequad.linalg._vectors cimport clip, norm
from sequad.qp.interior._path cimport CentralPath
from sequad.qp._workspace cimport Workspace
from sequad.qp.program cimport INFEASIBLE, SOLVED, STALLED, UNBOUNDED

cdef double MARGIN = 0.1  # of the expected step: how far inside its bounds a start lies
cdef double BOUNDARY = 0.995  # share of the way to the boundary that a step goes
cdef double ACCURATE = 1e-8, ROUGH = 1e-4  # residuals of the Newton system: for a step, and for the predictor
# Proximal terms shrink with the duality measure, as in PIQP, and the dual one further when progress is slow.
cdef double FIRST_PROXIMAL = 1e-6, LEAST_PRIMAL = 1e-11, LEAST_DUAL = 1e-12, LAST_DUAL = 1e-16
cdef double LIFT = 0.1  # share of the step, and of the gradient that a shift adds, by which the pairs are lifted
cdef double DIVERGED = 1e18  # an iterate this far out has lost every digit of the data
cdef double START_ROOM = 0.25  # the most of its range by which a start lies inside a bound
cdef double LEAST_SLACK = 1e-100, SLACK_ROUNDING = 1e-16  # a first slack is positive, and shows beside its bound
cdef double MEHROTRA_PUSH = 1.5, LEAST_PAIR = 1e-4  # how far his start moves the pairs inside, and the least that they get
cdef double SETTLING = 1e-3  # error below which a falling duality measure alone is no longer progress
cdef double PROGRESS = 0.9  # share of the least error that an iteration must get below
cdef double RELAXING = 0.1  # fall of the proximal terms in an iteration without progress
cdef double RISING = 1.5, LARGEST_RISE = 1e12  # growth of the multipliers that is progress, up to this size
cdef double EAGER = 0.3, WARY = 0.9  # centring in a nonconvex QP: near the central path, and away from it
cdef double LEAST_REACH = 1e-8  # keeps that choice meaningful at a zero step
cdef double LEAST_CENTRING = 1e-6  # Mehrotra's rule may ask for a target that rounding would swamp
cdef double SHORT_STEP = 0.1  # a step this short is blocked, and its second-order term is not to be trusted
cdef double LONG_STEP = 0.8  # a step this long needs no corrector
cdef double STRETCH = 1.5, EXTRA = 0.2  # a corrector aims at the step length STRETCH * length + EXTRA (Gondzio)
cdef double LOW_PRODUCT = 0.1, HIGH_PRODUCT = 10  # his neighbourhood of the target
cdef double FELT = 10  # duality measures by which a lift must exceed the present one to be worth its cost
cdef double SLACK_LIFT = 10, MULTIPLIER_LIFT = 100  # over the residual and the largest multiplier, when steps are blocked
cdef double MILESTONE = 0.03  # fall of the duality measure over which the pairs show whether they are active
cdef int PATIENCE = 20  # iterations without progress
cdef int HIDDEN = 6  # of those, after which regularisation may hide a convex QP's small eigenvalues, so that it pivots
cdef int BLOCKED = 4  # short steps in a row after which the duality measure is raised again
cdef int SEPARATE_STEPS = 25  # iterations for which a nonconvex QP may take unequal primal and dual steps


@cython.final
cdef class InteriorPoint(CentralPath):
    cdef int start(self, Request request, y, penalty, softness) except -1 nogil:
        """Lay out the workspace's program, and start from the multipliers y if they are given."""
        self.convexify, self.last_shift = request.convexify, request.last_shift
        self.prepare(self.space, penalty, softness, request.floors)
        if y is not None:
            self.start_warm(self.space, entries(y, self.m), request.share)
        elif request.length >= 0:
            self.start_near(self.space, request.length)
        else:
            with nogil:
                self.start_cold()
        return 0

    cdef void begin(self) noexcept nogil:
        self.iterations, self.idle, self.blocked, self.largest_y = 0, 0, 0, 0
        self.error, self.progress, self.milestone = INFINITY, INFINITY, INFINITY
        self.proximal, self.least_dual = FIRST_PROXIMAL, LEAST_DUAL

    cdef void start_near(self, Workspace space, double length) noexcept nogil:
        """Start on the central path just inside the bounds, for a solution expected within ``length`` of zero."""
        cdef int i, j, k, n = self.n
        cdef double margin, miss, reach = 0, duality
        self.begin()
        for j in range(n):
            if not self.fixed(j):
                margin = min(MARGIN * length / space.unit[j], START_ROOM * (space.upper[j] - space.lower[j]))
                self.u[j] = clip(0, space.lower[j] + margin, space.upper[j] - margin)
            reach = max(reach, fabs(space.gradient[j]) / space.unit[j])
        duality = MARGIN * length * max(reach, self.dual_floor * space.cost)
        space.jacobian.multiply(&self.u[0], &self.infeasibility[0])
        miss = 0
        for j in range(n, self.variables):
            i = self.row[j]
            if self.price[j] == 0:
                margin = MARGIN * length * max(1, 1 / space.gauge[n + i])
                margin = max(margin, space.lower[n + i] - self.infeasibility[i])
                margin = max(margin, self.infeasibility[i] - space.upper[n + i])
                margin = min(margin, START_ROOM * (space.upper[n + i] - space.lower[n + i]))
                self.u[j] = clip(self.infeasibility[i], space.lower[n + i] + margin, space.upper[n + i] - margin)
                self.infeasibility[i] -= self.u[j]
            else:
                miss += self.price[j] * fabs(self.target[i] - self.infeasibility[i]) / (2 * self.m)
        duality = max(duality, MARGIN * miss)
        for j in range(n, self.variables):
            if self.price[j]:
                i = self.row[j]
                miss, margin = self.coefficient[j] * (self.target[i] - self.infeasibility[i]), duality / self.price[j]
                self.u[j] = max(margin + miss + hypot(margin, miss), margin) / 2
                if self.coefficient[j] > 0:
                    self.y[i] = self.price[j] - duality / self.u[j]
        for k in range(self.pairs):
            j = self.owner[k]
            self.s[k] = max(self.sign[k] * (self.u[j] - self.bound[k]), SLACK_ROUNDING * fabs(self.bound[k]), LEAST_SLACK)
            self.z[k] = duality / self.s[k]
            if j >= n and self.price[j] == 0 and not self.relaxed:
                self.y[self.row[j]] += self.sign[k] * self.z[k]

    cdef void start_warm(self, Workspace space, const double* y, double share) noexcept nogil:
        """Start at a zero step with the last QP's multipliers, and the pairs lifted by a share of their mean sizes."""
        cdef int i, k, n = self.n
        cdef double slacks = 0, dual_size = 0
        self.begin()
        for i in range(self.m):
            self.y[i] = y[i] * space.cost * space.unit[n + i]
        self.s[:self.pairs], self.z[:self.pairs] = 0, 0
        self.measure(space)
        for k in range(self.pairs):
            self.s[k] = fabs(self.bound[k])
            self.z[k] = max(0, self.sign[k] * self.stationarity[self.owner[k]])
            slacks += min(self.s[k], 1 / space.unit[self.owner[k]] if self.owner[k] < n else 1) / self.pairs
            dual_size += self.z[k] / self.pairs
        slacks, dual_size = share * (slacks or 1), share * (dual_size or 1)
        for k in range(self.pairs):
            self.s[k] = max(self.s[k], slacks * min(1, dual_size / self.z[k]) if self.z[k] else slacks)
            self.z[k] = slacks * dual_size / self.s[k] if self.s[k] > slacks else max(self.z[k], dual_size)

    cdef int start_cold(self) except -1 nogil:
        """Mehrotra's start: minimise with the bounds as least-squares terms, then move the pairs inside."""
        cdef int k
        cdef double primal = 0, dual = 0, product = 0, slacks = 0, multipliers = 0
        for k in range(self.pairs):
            self.s[k], self.z[k], self.centring[k] = 1, 1, 0
        self.begin()
        self.measure(self.space)
        if not self.newton_matrix():
            return 0
        self.direction(self.space, ACCURATE)
        self.advance(1, 1)
        for k in range(self.pairs):
            primal, dual = max(primal, -MEHROTRA_PUSH * self.s[k]), max(dual, -MEHROTRA_PUSH * self.z[k])
        for k in range(self.pairs):
            product += (self.s[k] + primal) * (self.z[k] + dual)
            slacks += self.s[k] + primal
            multipliers += self.z[k] + dual
        if product > 0:
            primal, dual = primal + 0.5 * product / multipliers, dual + 0.5 * product / slacks
        for k in range(self.pairs):
            self.s[k], self.z[k] = max(self.s[k] + primal, LEAST_PAIR), max(self.z[k] + dual, LEAST_PAIR)
        return 0

    cdef int run(self, double tolerance, int limit, check) except -1 nogil:
        """Go on to this accuracy or to ``limit`` iterations in all, and leave the best iterate in the workspace."""
        cdef int status
        self.error = INFINITY
        if not self.space.is_long:
            return self.iterate(tolerance, limit, check)
        with nogil:
            status = self.iterate(tolerance, limit, check)
        return status

    cdef int iterate(self, double tolerance, int limit, check) except -1 nogil:
        cdef int status
        cdef double error
        while True:
            error = self.measure(self.space)
            self.note_progress(error)
            status = self.verdict(error, tolerance)
            if status != STALLED or self.iterations >= limit or self.idle > PATIENCE or not isfinite(error):
                break
            if check is not None:
                with gil:
                    check()
            if self.idle == HIDDEN and self.space.kkt.convex and not self.space.kkt.backend.pivots:
                with gil:
                    self.space.kkt.pivot()
            self.iterations += 1
            if not (self.newton_matrix() and self.step()):
                break
        return status

    cdef int newton_matrix(self) except -1 nogil:
        """Factor. If that makes the objective more convex, its minimum moves, and the duality measure must have room for that."""
        cdef int j
        cdef double convexity = self.convexity, dual_term = 0, slack = LIFT * norm(self.n, &self.u[0])
        while self.factor(self.space, max(LEAST_PRIMAL, self.proximal), max(self.least_dual, self.proximal)):
            if self.convexity == convexity:
                return True
            for j in range(self.n):
                dual_term = max(dual_term, (self.convexity - convexity) * self.space.metric[j] * fabs(self.u[j]))
            convexity, self.error, self.progress, self.idle = self.convexity, INFINITY, INFINITY, 0
            if not LIFT * dual_term * slack > FELT * self.duality > 0:
                self.measure(self.space)
                return True
            self.lift(slack, LIFT * dual_term)
            self.measure(self.space)
        return False

    cdef void note_progress(self, double error) noexcept nogil:
        cdef int k
        cdef double size = norm(self.m, &self.y[0])
        if self.iterations == 0:
            self.first_duality = self.duality
        self.proximal = min(self.proximal, FIRST_PROXIMAL * self.duality / self.first_duality) if self.pairs else 0
        if self.duality <= MILESTONE * self.milestone:
            for k in range(self.pairs):
                self.old_ratio[k] = self.new_ratio[k] if self.iterations else self.z[k] / self.s[k]
                self.new_ratio[k] = self.z[k] / self.s[k]
            self.milestone, self.idle = self.duality, self.idle * (error < SETTLING)
        self.idle += 1
        if error < PROGRESS * self.progress or self.shift:
            self.progress, self.idle = error, 0
        if self.idle > 2:
            self.proximal, self.least_dual = RELAXING * self.proximal, max(LAST_DUAL, RELAXING * self.least_dual)
        if size > RISING * self.largest_y and self.largest_y < LARGEST_RISE:
            self.largest_y, self.idle, self.progress = size, min(self.idle, 3), error
        if error <= self.error or self.shift:
            self.error = error
            self.publish(self.space)

    cdef int verdict(self, double error, double tolerance) noexcept nogil:
        if error <= tolerance and not (self.shift and self.iterations < 3):
            return SOLVED
        if not self.relaxed and self.disproved(self.space):
            return INFEASIBLE
        return UNBOUNDED if DIVERGED < norm(self.n, &self.u[0]) < INFINITY else STALLED

    cdef int step(self) except -1 nogil:
        cdef int k
        cdef bint central
        cdef double primal, dual, target = 0, weight, reached = 0
        if self.shift:
            # Away from convexity, lower the duality measure only once the iterate is near the central path.
            weight = 0
            for k in range(self.n):
                weight = max(weight, fabs(self.u[k]) * self.space.unit[k])
            central = self.dual_residual * max(weight, LEAST_REACH) < self.duality * self.pairs
            target = self.duality * (EAGER if central else WARY)
            self.centre_on(target)
        elif self.pairs:
            self.centre_on(0)
            if not self.direction(self.space, ROUGH):
                return not self.space.kkt.correct
            primal, dual = self.primal_length(1), self.dual_length(1)
            for k in range(self.pairs):
                reached += (self.s[k] + primal * self.ds[k]) * (self.z[k] + dual * self.dz[k])
            target = self.duality * clip((reached / (self.pairs * self.duality)) ** 3, LEAST_CENTRING, 1)
            weight = 1 if min(primal, dual) > SHORT_STEP else min(primal, dual)
            for k in range(self.pairs):
                self.centring[k] = target - weight * self.ds[k] * self.dz[k]
        if not self.direction(self.space, self.accuracy()):
            return not self.space.kkt.correct
        if not self.shift:
            self.recentre(target)
        primal, dual = self.primal_length(BOUNDARY), self.dual_length(BOUNDARY)
        if not self.shift and self.iterations > SEPARATE_STEPS and not self.space.kkt.convex:
            primal = dual = min(primal, dual)
        self.advance(primal, dual)
        self.blocked = self.blocked + 1 if max(primal, dual) < SHORT_STEP and not self.shift else 0
        if self.blocked == BLOCKED:
            # The duality measure has fallen before the multipliers had grown.
            weight = SLACK_LIFT * max(norm(self.m, &self.infeasibility[0]), norm(self.pairs, &self.offset[0]))
            self.lift(weight, MULTIPLIER_LIFT * norm(self.pairs, &self.z[0]))
        return True

    cdef double accuracy(self) noexcept nogil:
        """An inexact Newton step will do while a convex QP's error is large and falling."""
        return clip(self.error, ACCURATE, ROUGH) if self.space.kkt.convex and self.idle < 2 else ACCURATE

    cdef void lift(self, double slack, double dual_term) noexcept nogil:
        """Go back up the central path, to a duality measure of about slack * multiplier."""
        cdef int k
        for k in range(self.pairs):
            self.s[k] += slack
            self.z[k] = max(self.z[k], dual_term * slack / self.s[k])
        self.blocked, self.progress, self.idle, self.milestone = 0, INFINITY, 0, INFINITY

    cdef int recentre(self, double target) except -1 nogil:
        """Gondzio's correctors: move the products that would block a longer step towards the target."""
        cdef int k
        cdef double primal, dual, further_primal, further_dual, product
        for _ in range(self.correctors):
            primal, dual = self.primal_length(1), self.dual_length(1)
            if min(primal, dual) > LONG_STEP:
                break
            further_primal, further_dual = min(1, STRETCH * primal + EXTRA), min(1, STRETCH * dual + EXTRA)
            for k in range(self.pairs):
                product = (self.s[k] + further_primal * self.ds[k]) * (self.z[k] + further_dual * self.dz[k])
                self.kept_centring[k] = self.centring[k]
                self.centring[k] += max(clip(product, LOW_PRODUCT * target, HIGH_PRODUCT * target) - product, -HIGH_PRODUCT * target)
            self.direction(self.space, self.accuracy())
            if self.primal_length(1) * self.dual_length(1) < primal * dual:
                self.centring[:self.pairs] = self.kept_centring[:self.pairs]
                self.direction(self.space, self.accuracy())
                break
        return 0

    cdef void centre_on(self, double target) noexcept nogil:
        cdef int k
        for k in range(self.pairs):
            self.centring[k] = target

    cdef double primal_length(self, double fraction) noexcept nogil:
        return longest(self.pairs, &self.s[0], &self.ds[0], fraction)

    cdef double dual_length(self, double fraction) noexcept nogil:
        return longest(self.pairs, &self.z[0], &self.dz[0], fraction)


cdef inline double longest(int size, const double* x, const double* dx, double fraction) noexcept nogil:
    """The step, at most one, that goes this fraction of the way to the boundary."""
    cdef int k
    cdef double length = 1 / fraction
    for k in range(size):
        if x[k] + length * dx[k] < 0:
            length = -x[k] / dx[k]
    return min(1, fraction * length)
