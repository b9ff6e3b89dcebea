"""The step for kinks, jumps and noise: cutting planes in a small box (Marsten, Hogan and Blankenship's boxstep).

Where no single gradient shows a way down, those of the points around may; or they prove that there is none.
"""

import numpy as np
from numpy.typing import NDArray

from sequad.convergence.point import Point
from sequad.convergence.termination import Converged
from sequad.engine.hessian.model import HessianModel
from sequad.engine.method import Context
from sequad.engine.state import State
from sequad.engine.steps.kind import StepKind, Tactics
from sequad.engine.steps.walls import Wall, beyond, find_wall, is_penalty, jumps, last_inside
from sequad.errors import Stop
from sequad.linalg.matrix import as_matrix, diagonal_matrix, largest
from sequad.outcome import Outcome
from sequad.problem import Vector
from sequad.qp.program import QuadraticProgram
from sequad.qp.solver import QPSolver

LARGEST_N, LARGEST_M = 100, 1000  # the programs are dense, and a proof takes a plane for each variable
RADIUS, LONGEST = 3e-4, 0.3  # of the box, relative to the variables: for a proof, and at most
GROWTH, SHRINK = 3.0, 0.5  # its factors after a good step to its edge, and after a far miss
LOCAL = 10.0  # radii beyond which a plane is dropped, as the function need not be convex
JITTER = 0.1  # share of the least radius by which a sample lies aside, so that no difference straddles a kink
SERIOUS, GOOD = 0.1, 0.5  # shares of the predicted reduction for a step, and for a larger box
ROUNDS, ROUNDS_EACH = 30, 10  # planes that may be tried: so many, and so many more for each variable
WALLS = 8  # each costs some thirty evaluations a variable
PROXIMAL = 1e-6  # makes the program's solution unique
TURNED = 1e-2  # relative change of a constraint's gradient, within the box, that shows a kink
NEARER, PERSISTS = 1e-2, 0.3  # at this share of the distance, a kink still changes the gradient by this share
SOLVED = 1e-6  # the error of a program whose solution can be used
RUNAWAY = 1e5  # a variable that has grown so much may hold a whole wave of a smooth function in its box
TRAVEL, OFFSET = 10.0, 1e-4  # a cliff must show within so many times the way come, or this share of a size
NOISY = 1e-13  # share of the objective above which its noise is no mere rounding
LOUDEST = 1.0  # more is no noise, but a cliff or a steep function that was sampled across an offset
PRICE = 2.0  # of a violation, in multipliers


def rough_at(context: Context, point: Point, y: Vector) -> bool:
    """Whether cutting planes may help at this stall. Noise, a kink or a cliff must show.

    A cliff is the edge of the region only if a penalty value lies beyond it, and the model has no second derivatives:
    one that has states its region by constraints. Any other cliff is a trap and no solution.
    """
    evaluator, gradient = context.evaluator, point.lagrangian_gradient(y)
    if point.x.size > LARGEST_N or y.size > LARGEST_M or not context.termination.nearly_feasible(point):
        return False
    if context.scales.growth(point.x) > RUNAWAY:
        return False
    level = max(abs(point.f), context.scales.slope)
    if NOISY * abs(point.f) < context.accuracy.lagrangian_noise(point, y) < LOUDEST * level:
        return True
    changes, downhill = [], -np.sign(gradient) * context.scales.sizes(point.x)
    for length in (RADIUS, NEARER * RADIUS):
        trial = evaluator.along(point, downhill)(length)
        if beyond(point, trial):
            if context.gateway.has_hessian or not _cliff_is_near(context, point, length * downhill):
                return False
            if is_penalty(evaluator, point, length * downhill, trial):
                return True
            if trial is not None and jumps(evaluator, point, length * downhill, trial):
                return False
        if trial is None or not evaluator.differentiate(trial):
            return False
        changes.append(largest(trial.lagrangian_gradient(y) - gradient))
    return changes[1] > max(PERSISTS * changes[0], TURNED * largest(point.gradient))


def _cliff_is_near(context: Context, point: Point, move: Vector) -> bool:
    """Across an offset, a steep function passes for a cliff. The way that a variable has come has no offset."""
    way = np.abs(point.x - context.scales.stationarity.origin) / context.scales.sizes(point.x)
    return beyond(point, context.evaluator.at(point, move * (TRAVEL * way).clip(OFFSET, 1), 1.0))


class BundleStep(StepKind):
    """Each iteration gathers planes until one step succeeds."""

    saved = (*StepKind.saved, "samples", "walls", "radius", "rounds")
    judged = False  # one gradient says nothing here

    def __init__(self, context: Context, state: State, model: HessianModel, tactics: Tactics) -> None:
        super().__init__(context, state, model, tactics)
        self.samples: list[Point] = []
        self.walls: list[Wall] = []
        self.radius, self.rounds, self.proves_minimum = RADIUS, 0, True
        context.gateway.relax()

    def iterate(self) -> None:
        context, state, point = self.context, self.state, self.state.point
        n, sizes = point.x.size, context.scales.sizes(point.x)
        while self.rounds < ROUNDS + ROUNDS_EACH * n:
            self.rounds += 1
            self.samples = [s for s in self.samples if largest((s.x - point.x) / sizes) <= LOCAL * self.radius]
            if not (self.samples or self._sample(point)):
                break
            step, y, fall, slope, hidden = self._solve(self.radius * sizes)
            if context.termination.certify(point, fall, (slope + hidden) / self.radius, self.samples):
                if self.radius == RADIUS:
                    state.y = y
                    raise Converged
                self.radius = RADIUS
                continue
            trial = context.evaluator.along(point, step)(1.0)
            if beyond(point, trial) and (trial := self._along_wall(step)) is None:
                break
            assert trial is not None
            self._sample(trial)
            gain = self._merit(point, y) - self._merit(trial, y)
            if gain > max(SERIOUS * fall, 0.0) and context.evaluator.differentiate(trial):
                if gain > GOOD * fall and slope > 0:
                    self.radius = min(GROWTH * self.radius, LONGEST)
                state.move(trial, y, 1.0, f"{len(self.samples)} cutting planes")
                return
            if gain < -abs(fall):
                self.radius = max(SHRINK * self.radius, RADIUS)
        raise self._given_up()

    def _given_up(self) -> Stop:
        self.context.accuracy.sharpen(self.state.point)  # or the error of forward differences would excuse the point
        return Stop(Outcome.stalled)

    def _merit(self, point: Point, y: Vector) -> float:
        return point.f + PRICE * np.abs(y).dot(np.abs(self.context.limits.shortfall(point.c)))

    def _sample(self, near: Point) -> bool:
        """Add the plane of a point just beside this one."""
        evaluator, random = self.context.evaluator, np.random.default_rng((self.context.options.seed, self.rounds))
        aside = JITTER * RADIUS * self.context.scales.sizes(near.x) * random.uniform(-1, 1, near.x.size)
        for length in (1.0, -1.0, 0.0):
            sample = evaluator.along(near, aside)(length)
            if sample is not None and not beyond(self.state.point, sample) and evaluator.differentiate(sample):
                self.samples.append(sample)
                return True
        return False

    def _along_wall(self, step: Vector) -> Point | None:
        """Learn the wall that this step has met, and give the last point before it."""
        evaluator, point = self.context.evaluator, self.state.point
        found = find_wall(evaluator, point, step, self.context.options.seed) if len(self.walls) < WALLS else None
        if found is None:
            return None
        self.walls.append(found)
        return last_inside(evaluator, point, found.inner, point.x + step - found.inner.x)[1]

    def _solve(self, box: Vector) -> tuple[Vector, Vector, float, float, float]:
        """The step, the multipliers, the predicted reduction, and what a box twice as large might add to that.

        The last result is what the proximal term may hide besides: the slope along a valley with very steep sides.
        """
        point, n, m = self.state.point, box.size, self.state.y.size
        gradients = np.array([sample.gradient for sample in self.samples])
        errors = np.abs([point.f - s.f - s.gradient.dot(point.x - s.x) for s in self.samples])
        unit = largest((gradients * box).ravel()) or 1.0
        normals, lower, upper, owners = self._constraints()
        sizes = np.abs(normals * box).max(axis=1, initial=0)
        sizes[sizes == 0] = 1.0
        below, above = (side[:n] / box for side in self.context.limits.room(point.x, point.c))
        # The variables are the step over the box, and the change of the objective over the unit.
        rows = np.block(
            [
                [normals * box / sizes[:, None], np.zeros((sizes.size, 1))],
                [-gradients * box / unit, np.ones((errors.size, 1))],
            ]
        )
        lower = np.r_[np.maximum(below, -1), -np.inf, lower / sizes, -errors / unit]
        upper = np.r_[np.minimum(above, 1), np.inf, upper / sizes, np.full(errors.size, np.inf)]
        hessian, gradient = diagonal_matrix(np.r_[np.full(n, PROXIMAL), 0.0]), np.r_[np.zeros(n), 1.0]
        qp = QPSolver()
        qp.load(QuadraticProgram(hessian, gradient, as_matrix(rows), lower, upper, convex=True))
        if not (solution := qp.interior()).error <= SOLVED:
            raise self._given_up()
        y = np.bincount(owners, solution.y[: owners.size] * unit / sizes[: owners.size], m).astype(float)
        at_edge = np.where(solution.z[:n] > 0, below < -1, above > 1)
        fall = -solution.step[n] * unit + self._merit(point, y) - point.f
        hidden = unit * PROXIMAL * float(np.abs(solution.step[:n]).sum())
        return solution.step[:n] * box, y, fall, unit * float(np.abs(solution.z[:n]) @ at_edge), hidden

    def _constraints(self) -> tuple[Vector, Vector, Vector, NDArray[np.intp]]:
        """Planes with their bounds on a step: the constraints', more where one has a kink, and the walls'.

        The last result holds the constraint of each plane that has one.
        """
        point, limits, n = self.state.point, self.context.limits, self.state.point.x.size
        normals, values, owners = [self.samples[-1].jacobian.dense()], [point.c], [np.arange(point.c.size)]
        ranged, slopes = (limits.lower < limits.upper)[n:], self.samples[-1].jacobian.row_sizes()
        for sample in self.samples[:-1]:
            jacobian = sample.jacobian.dense()
            turned = np.flatnonzero(ranged & (np.abs(jacobian - normals[0]).max(axis=1) > TURNED * slopes))
            normals.append(jacobian[turned])
            values.append(sample.c[turned] + jacobian[turned] @ (point.x - sample.x))
            owners.append(turned)
        value, owner = np.concatenate(values), np.concatenate(owners)
        if len(values) > 1:  # the iterate may lie on another piece than the last sample
            last = self.samples[-1]
            value[owner[point.c.size :]] = (last.c + normals[0] @ (point.x - last.x))[owner[point.c.size :]]
        lower = np.r_[limits.lower[n:][owner] - value, np.full(len(self.walls), -np.inf)]
        upper = np.r_[limits.upper[n:][owner] - value, [wall.room(point.x) for wall in self.walls]]
        return np.vstack((*normals, *(wall.normal for wall in self.walls))), lower, upper, owner
