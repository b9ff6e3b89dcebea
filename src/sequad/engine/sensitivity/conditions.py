"""The optimality conditions around a solution, and their derivatives: exact where possible, else with their errors."""

import copy
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sequad.engine.method import Context
from sequad.engine.sensitivity.ladder import RUNG, Estimate, Ladder
from sequad.evaluation.differences.groups import column_groups, members_of
from sequad.evaluation.differences.sizes import EPSILON
from sequad.evaluation.readers import Reader
from sequad.linalg.matrix import Matrix, Pattern, all_finite, pattern_of
from sequad.problem import Mask, Vector

STEP, NESTED_STEP = 1.3e-4, 2.3e-3  # the first relative step, on exact derivatives and on differenced ones
LONGEST, SHORTEST = 0.03, 1e-12  # relative steps
CLEAR = 2.0  # a step on differenced derivatives is so many times their own, over which they smooth a kink
TREMOR, TREMORS = 1e-11, 2  # the relative length and the number of moves that show noise and nothing else
GROWTH = 1e3  # of a parameter's size, while the functions do not feel such a move


class Measured(NamedTuple):
    """Derivatives, and for each the likely error; None if they are exact."""

    value: Any
    error: Any = None
    bends: Any = None  # of a Hessian: how fast each entry changes with its column's variable, and with its row's


class Linearisation(NamedTuple):
    """The exact derivatives of the conditions at one point; None for those that only differences give."""

    jacobian: Matrix
    hessian: Matrix | None
    by_parameters: Vector | None


class Conditions:
    """The Lagrangian, its gradient and the constraints, end to end, as a minimisation and in the user's units.

    Those that do not hold the solution in place are zero: the gradient at an active bound, and inactive constraints.
    The gateway is left bound to other parameters.
    """

    def __init__(self, context: Context, x: Vector, y: Vector, working: Mask, names: Sequence[str]) -> None:
        self.gateway, self.problem, self.names = context.gateway, context.problem, tuple(names)
        self.x, self.y, self.sizes = x, y, np.maximum(np.abs(x), context.limits.unit)
        self.free = ~working[: x.size]
        self.counted = np.concatenate(([True], self.free, working[x.size :]))
        self.parameters = np.concatenate([self.problem.parameters[name] for name in names], axis=None)
        self._bound = self.parameters
        self._step = NESTED_STEP if self.gateway.differenced else STEP
        if not self.gateway.sharp_at(x) and (values := self.gateway.values(x)) is not None:
            self.gateway.sharpen(x, *values)

    def _tried(self, work: Callable[[], Any], parameters: Vector) -> Any:
        """These points are not the user's choice, so one that is outside the functions' domain only gives None."""
        if parameters is not self._bound:
            moved = copy.copy(self.problem)
            moved.parameters = self.problem.parameters | split(parameters, self.problem.parameters, self.names)
            self.gateway.rebind(moved)
            self._bound = parameters
        try:
            with np.errstate(all="ignore"):
                return work()
        except (ValueError, ArithmeticError) as error:
            self.gateway.last_failure = f"{type(error).__name__} was raised ({error})"
            return None

    def _first_order(self, x: Vector) -> tuple[float, Vector, Vector, Matrix] | None:
        values = self.gateway.values(x)
        slopes = None if values is None else self.gateway.derivatives(x, *values)
        return None if values is None or slopes is None else (*values, *slopes)

    def at(self, x: Vector, parameters: Vector) -> Vector:
        """NaN where the functions fail."""
        if (found := self._tried(lambda: self._first_order(x), parameters)) is None:
            return np.where(self.counted, np.nan, 0.0)
        f, c, gradient, jacobian = found
        return self.counted * np.concatenate(([f - self.y @ c], gradient - jacobian.transposed_dot(self.y), c))

    @cached_property
    def centre(self) -> Vector:
        return self.at(self.x, self.parameters)

    def residuals(self) -> Vector:
        """The gradient, and the active constraints less their bounds: all zero at the true solution."""
        (gradient, c), problem = np.split(self.centre[1:], [self.x.size]), self.problem
        bound = np.where(c - problem.lower < problem.upper - c, problem.lower, problem.upper)
        return np.append(gradient, np.where(self.counted[1 + self.x.size :], c - bound, 0.0))

    @cached_property
    def noise(self) -> Vector:
        """The larger of what the gateway expects and what tiny moves show."""
        x, y, gateway = self.x, self.y, self.gateway
        if (found := self._tried(lambda: self._first_order(x), self.parameters)) is None:
            return np.zeros(self.counted.size)
        f, c, gradient, jacobian = found
        (of_f, of_c), sizes = gateway.value_noise(f, c), Matrix(jacobian.pattern, np.abs(jacobian.values))
        of_c = of_c + EPSILON * sizes.dot(np.abs(x))
        of_gradient = gateway.derivative_error(x, f, c, y) + EPSILON * (abs(gradient) + sizes.transposed_dot(abs(y)))
        noise, random = np.concatenate(([of_f + np.abs(y) @ of_c], of_gradient, of_c)), np.random.default_rng(0)
        room = np.minimum(x - self.problem.lb, self.problem.ub - x)
        for _ in range(TREMORS):
            move = np.minimum(TREMOR * self.sizes, room) * self.free * random.uniform(-1, 1, x.size)
            ahead, behind = (self.at(x + side * move, self.parameters) for side in (1, -1))
            noise = np.fmax(noise, np.abs(ahead + behind - 2 * self.centre) / 2)
        return noise

    @cached_property
    def parameter_sizes(self) -> Vector:
        """A small value may be the parameter's size, or an accident: then a sum swallows a tiny share of it."""
        sizes = np.abs(self.parameters) + (self.parameters == 0)
        for index in np.flatnonzero(sizes < 1).tolist():
            while sizes[index] < 1 and not any(self._felt(index, side * TREMOR * sizes[index]) for side in (1, -1)):
                sizes[index] = min(1.0, GROWTH * sizes[index])
        return sizes

    def _felt(self, index: int, move: float) -> bool:
        return bool(self._change(index, self.parameters[index] + move).any())

    def _change(self, index: int, value: float) -> Vector:
        moved = self.parameters.copy()
        moved[index] = value
        return self.at(self.x, moved) - self.centre

    def linearised(self, x: Vector, parameters: Vector) -> Linearisation | None:
        """None if the functions fail there."""

        def work() -> Linearisation | None:
            gateway = self.gateway
            if (found := self._first_order(x)) is None:
                return None
            hessian = gateway.hessian(x, 1.0, -self.y) if gateway.has_hessian else None
            if gateway.has_hessian and hessian is None:
                return None
            if (table := gateway.by_parameters(x, self.y, self.names)) is not None:
                table = np.where(self.counted[:, None] & np.isfinite(parameters), table, 0.0)  # infinity cannot move
                table = table if np.isfinite(table).all() else None  # zero times infinity may have spoilt a true slope
            return Linearisation(found[3], hessian, table)

        return self._tried(work, parameters)

    def differenced_by_parameters(self) -> Measured:
        """A column for each number among the parameters."""
        slopes, errors = np.zeros((2, self.counted.size, self.parameters.size))
        for index in np.flatnonzero(np.isfinite(self.parameters)):
            found = self._by_parameter(int(index))
            slopes[:, index], errors[:, index] = found.slope, found.error
        return Measured(slopes, errors)

    def _by_parameter(self, index: int) -> Estimate:
        at, size, owner = self.parameters[[index]], self.parameter_sizes[[index]], np.zeros(self.counted.size, int)
        ladder = Ladder(lambda value: self._change(index, value[0]), at, (-np.inf, np.inf), owner, self.noise)
        parts = slice(1), slice(1, None)
        return ladder.estimate(self._step * size, SHORTEST * size, LONGEST * np.maximum(size, 1), parts)

    def differenced_hessian(self) -> Measured | None:
        """That of the free variables; None if the functions fail on both sides."""
        n, sparsity = self.x.size, self.problem.hessian_sparsity
        lower = Pattern.full(n, n, True) if sparsity is None else Reader("the Hessian", (n, n), sparsity, True).pattern
        rows, columns = lower.row_indices(), np.asarray(lower.indices)
        # Each entry is measured twice, by its column's variable and by its row's, and the better measure is kept.
        read, moved = np.append(rows, columns), np.append(columns, rows)
        wanted = self.free[read] & self.free[moved]
        table = np.zeros((3, read.size))
        if wanted.any():
            whole = pattern_of(read[wanted], moved[wanted], (n, n))[0]
            groups = np.arange(n) if sparsity is None else column_groups(whole)
            for entries in filter(len, members_of(np.where(wanted, groups[moved], -1))):
                found = self._by_variables(read[entries], moved[entries])
                table[:, entries] = found.slope, found.error, np.abs(found.curvature)
        slopes, errors, bends = table.reshape(3, 2, -1)
        values = np.where(errors[0] <= errors[1], slopes[0], slopes[1])
        if not all_finite(values):
            return None
        return Measured(Matrix(lower, values), errors.min(axis=0), np.nan_to_num(bends))

    def _by_variables(self, rows: Any, columns: Any) -> Estimate:
        members, owner = np.unique(columns, return_inverse=True)

        def change(values: Vector) -> Vector:
            x = self.x.copy()
            x[members] = values
            return (self.at(x, self.parameters) - self.centre)[1 + rows]

        sizes, bounds = self.sizes[members], (self.problem.lb[members], self.problem.ub[members])
        shortest = np.maximum(SHORTEST * sizes, CLEAR * self.gateway.difference_steps(self.x)[members])
        ladder = Ladder(change, self.x[members], bounds, owner, self.noise[1 + rows])
        first = np.maximum(self._step * sizes, RUNG * shortest)
        return ladder.estimate(first, shortest, LONGEST * sizes, [slice(None)])


def split(numbers: Vector | Mask, parameters: Mapping[str, Any], names: Sequence[str]) -> dict[str, Any]:
    """The last axis, which runs over the numbers of the named parameters, as each parameter's own axes."""
    parts, start = {}, 0
    for name in names:
        shape, end = np.shape(parameters[name]), start + np.size(parameters[name])
        part = numbers[..., start:end].reshape(numbers.shape[:-1] + shape)
        parts[name], start = part.copy() if part.ndim else part.item(), end
    return parts
