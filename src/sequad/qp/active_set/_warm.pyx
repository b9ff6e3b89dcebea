"""Primal-dual active-set steps: warm-started from a good active set, a QP is solved in one factorisation."""

from libc.math cimport fabs, isfinite

from sequad.linalg._arrays cimport entries, sides
from sequad.linalg._vectors cimport norm
from sequad.kkt._equilibrated cimport next_shift
from sequad.qp._workspace cimport Workspace
from sequad.qp.program cimport SOLVED, QPSolution

cdef double SOLVE_TOLERANCE = 1e-11  # residual of the KKT system: four digits below the default tol
cdef double LAST_DIGITS = 1e-15  # where a refinement costs next to nothing, so that a linear constraint is met exactly
cdef double FEASIBLE = 1e-10  # the excess over a bound that makes it active
cdef double WRONG_SIGN = 1e-10  # the multiplier, relative to the gradient, that frees a bound
cdef double WEAK = 1e-4  # likewise, below which a bound may hide negative curvature
cdef double CONSISTENT = 1e-6  # the share of the working set's right-hand side that may stay unmet
cdef double LARGEST_SHIFT = 1e20  # IPOPT's
cdef double OWN_SIZE = 0.01  # share of a value's own size that joins the size against which its excess is measured
cdef int FREE_STEPS = 3  # after these, each step must change fewer entries than the last
cdef int MANY_CHANGES = 30  # more than this must halve at each step, or going on is a waste of factorisations
cdef int CHEAP_PIVOTING = 300  # order beyond which only the given active set is worth a pivoted factorisation


cdef bint solve_warm(Workspace space, QPSolution solution, working_set, multipliers, int steps,
                     double last_shift, check, bint trusted, double shift) except -1 nogil:
    """Solve from an active set and multipliers. On failure the solution is left as it is.

    A Hessian that is not positive definite on the free space fails, unless ``last_shift`` is given: then it is shifted.
    """
    cdef const signed char* active = sides(working_set, space.size)
    cdef const double* y = entries(multipliers, space.m)
    cdef int taken
    if space.is_long:
        with nogil:
            taken = take_steps(space, active, y, steps, last_shift, check, trusted, &shift)
    else:
        taken = take_steps(space, active, y, steps, last_shift, check, trusted, &shift)
    if taken:
        space.write_solution(solution, SOLVED, taken, shift, 0)
    return taken > 0


cdef int take_steps(Workspace space, const signed char* active, const double* y, int steps,
                    double last_shift, check, bint trusted, double* final_shift) except -1 nogil:
    """The steps that it took, or 0 on failure."""
    cdef double shift = final_shift[0]
    cdef int i, step, changes, fewest = 2 * space.size + 2, taken = 0
    for i in range(space.size):
        if space.lower[i] == space.upper[i]:
            space.active[i] = -1
        else:
            space.active[i] = active[i] if isfinite(space.lower[i] if active[i] < 0 else space.upper[i]) else 0
    for step in range(steps):
        space.kkt.may_pivot = space.size <= CHEAP_PIVOTING or (step == 0 and trusted)
        while True:
            if check is not None:
                with gil:
                    check()
            if space.factor_active(shift) and solve_working_set(space, y, shift):
                break
            if space.kkt.correct or last_shift < 0 or shift > LARGEST_SHIFT:
                shift = -1
                break
            shift = next_shift(shift, last_shift)
        if shift < 0:
            break
        changes = exchange(space)
        if changes == 0:
            taken = step + 1
            break
        if (step >= FREE_STEPS and changes >= fewest) or changes > max(MANY_CHANGES, fewest // 2):
            break
        fewest = changes
    space.kkt.may_pivot, final_shift[0] = True, shift
    return taken


cdef int solve_working_set(Workspace space, const double* y, double shift) except -1 nogil:
    """Minimise with the active entries at their bounds; false if they cannot all be met.

    The multipliers are found as a change from y, so that dependent rows keep their shares.
    """
    cdef int i, n = space.n
    cdef double wanted = 0, unmet = 0, reached = 0
    cdef double* value = &space.value[0]
    cdef double* multiplier = &space.multiplier[0]
    for i in range(n):
        value[i] = bound(space, i) if space.active[i] else 0
    for i in range(n, space.size):
        multiplier[i] = y[i - n] * space.cost * space.unit[i] if space.active[i] else 0
    update(space, shift)
    for i in range(space.size):
        if i < n:
            space.vector[i] = -multiplier[i]
        elif space.active[i]:
            space.vector[i] = bound(space, i) - value[i]
            wanted = max(wanted, fabs(space.vector[i]) * space.gauge[i])
    if not isfinite(space.kkt.resolve(space.vector, SOLVE_TOLERANCE if space.size > CHEAP_PIVOTING else LAST_DIGITS)):
        return False
    for i in range(n):
        value[i] += space.vector[i]
    for i in range(n, space.size):
        multiplier[i] -= space.vector[i]
    update(space, shift)
    reached = norm(n, value)
    for i in range(n, space.size):
        if space.active[i]:
            unmet = max(unmet, (fabs(bound(space, i) - value[i]) - SOLVE_TOLERANCE * reached) * space.gauge[i])
    return isfinite(reached) and unmet <= FEASIBLE + CONSISTENT * wanted


cdef inline double bound(Workspace space, int i) noexcept nogil:
    return space.lower[i] if space.active[i] < 0 else space.upper[i]


cdef void update(Workspace space, double shift) noexcept nogil:
    """The rows' values, and the gradient of the Lagrangian in the place of the bounds' multipliers."""
    cdef int i
    space.jacobian.multiply(&space.value[0], &space.value[space.n])
    space.kkt.times_hessian(&space.value[0], &space.multiplier[0])
    for i in range(space.n):
        space.multiplier[i] += space.gradient[i] + shift * space.metric[i] * space.value[i]
    space.jacobian.add_transposed(-1, &space.multiplier[space.n], &space.multiplier[0])


cdef int exchange(Workspace space) noexcept nogil:
    """Add what is violated, drop what has a multiplier of the wrong sign, and count the changes."""
    cdef int i, changes = 0
    cdef double slack, steepness = 0
    for i in range(space.n):
        steepness = max(steepness, fabs(space.gradient[i]) / space.unit[i])
    space.weak = False
    for i in range(space.size):
        if space.active[i] and space.lower[i] < space.upper[i]:
            space.weak |= fabs(space.multiplier[i]) <= WEAK * steepness * space.gauge[i]
        if not space.active[i]:
            space.multiplier[i] = 0
            slack = FEASIBLE * (min(1, 1 / space.gauge[i]) + OWN_SIZE * fabs(space.value[i]))
            space.active[i] = (space.value[i] > space.upper[i] + slack) - (space.value[i] < space.lower[i] - slack)
            changes += space.active[i] != 0
        elif space.lower[i] < space.upper[i] and space.active[i] * space.multiplier[i] > 0:
            if fabs(space.multiplier[i]) > WRONG_SIGN * steepness * space.gauge[i]:
                space.active[i] = 0
                changes += 1
            space.multiplier[i] = 0
    return changes
