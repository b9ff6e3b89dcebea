"""How far the derivatives of a solution are out: through the errors of differences, and through kinks."""

import numpy as np

from sequad.engine.sensitivity.conditions import Conditions, Linearisation, Measured
from sequad.engine.sensitivity.ladder import NOISE_MARGIN
from sequad.engine.sensitivity.system import System
from sequad.linalg.matrix import Matrix, all_finite, largest
from sequad.problem import Vector

TOLERANCE = 1e-3  # the largest relative error of a valid derivative
NEGLIGIBLE = 1e-3  # a smaller relative effect of a parameter is judged as if it were this large
FAINTEST = 1e-10  # a shorter relative move shows rounding rather than curvature
DRAWS = 2  # of random signs for the errors, which might cancel in one
PROBES = 1e-8 * 0.01 ** np.arange(6)  # relative moves to either side, until the derivatives are the same on both
FADING = 1e-6  # what is smooth fades by 1e-2 or 1e-4 from one probe to the next; a kink stays, or vanishes at once


class Errors:
    """Relative errors, for each number among the parameters.

    ``moves`` has a column for each: the derivative of the Lagrangian, and the system's answer. ``newton`` is the step
    that would take the point to the true solution.
    """

    def __init__(self, conditions: Conditions, system: System, moves: Vector, newton: Vector) -> None:
        self.conditions, self.system, self.moves, self.newton = conditions, system, moves, newton
        self._random = np.random.default_rng(0)
        self._sizes = np.where(np.isfinite(conditions.parameters), conditions.parameter_sizes, 0)

    def of_differences(self, hessian: Measured, table: Measured) -> Vector:
        worst = np.zeros(self._sizes.size)
        for _ in range(DRAWS * (hessian.error is not None or table.error is not None)):
            slips = np.zeros(self.moves.shape) if table.error is None else self._signed(table.error)
            if hessian.error is not None:
                slip = self._hessian_slip(hessian)
                for column, move in zip(slips.T, self.moves.T, strict=True):
                    column[1 : self.system.n + 1] += slip.dot(move[1 : self.system.n + 1].copy())
            worst = np.maximum(worst, self._relative(slips))
        return worst

    def of_answer(self, hessian: Measured, answer: Vector) -> float:
        """The relative error that a differenced Hessian leaves in any answer of the system."""
        n, sizes, worst = self.system.n, self.system.sizes, 0.0
        for _ in range(DRAWS * (hessian.error is not None and bool(answer.any()))):
            slip = np.append(self._hessian_slip(hessian).dot(answer[:n].copy()), np.zeros(answer.size - n))
            worst = max(worst, largest(self.system.solve(slip) / sizes) / largest(answer / sizes))
        return worst

    def beyond_newton_step(self, hessian: Measured) -> float:
        """The relative error of a differenced Hessian over a move across the true solution, which may be a kink."""
        conditions, system, n = self.conditions, self.system, self.system.n
        if hessian.error is None:
            return 0.0
        x = np.clip(conditions.x + 2 * self.newton, conditions.problem.lb, conditions.problem.ub)
        if not (move := x - conditions.x).any():
            return 0.0
        slip = (conditions.at(x, conditions.parameters) - conditions.centre)[1 : n + 1] - hessian.value.dot(move)
        slip = np.where(np.abs(slip) <= NOISE_MARGIN * conditions.noise[1 : n + 1], 0.0, slip) * conditions.free
        effect = system.solve(np.append(slip, np.zeros(system.sizes.size - n)))
        return largest(effect[:n] / system.sizes[:n]) / max(largest(move / system.sizes[:n]), FAINTEST)

    def _hessian_slip(self, hessian: Measured) -> Matrix:
        pattern, away = hessian.value.pattern, np.abs(self.newton)
        drift = np.maximum(hessian.bends[0] * away[pattern.indices], hessian.bends[1] * away[pattern.row_indices()])
        return Matrix(pattern, self._signed(hessian.error + drift))

    def _signed(self, errors: Vector) -> Vector:
        return errors * self._random.uniform(1, 1.5, errors.shape) * self._random.choice([-1, 1], errors.shape)

    def of_kinks(self, centre: Linearisation) -> Vector:
        """How the derivatives differ a tiny way along the solution's path, on either side; infinite where they fail."""
        direction = self._signed(self._sizes)
        errors, last = np.zeros(direction.size), np.zeros(direction.size)
        undecided = np.ones(direction.size, bool)
        for length in PROBES:
            found = np.maximum(*(self._beside(centre, side, side * length * direction) for side in (1, -1)))
            vanished = np.isfinite(last) & (found < FADING * last)
            errors = np.where(undecided & ~vanished, found, errors)
            undecided, last = undecided & ~vanished & (found > TOLERANCE), found
            if not undecided.any():
                break
        return errors

    def _beside(self, centre: Linearisation, side: int, change: Vector) -> Vector:
        conditions, n = self.conditions, self.system.n
        x = conditions.x + self.moves[1 : n + 1] @ change + (1 + side) * self.newton
        x = np.clip(x, conditions.problem.lb, conditions.problem.ub)
        if (there := conditions.linearised(x, conditions.parameters + change)) is None:
            return np.full(change.size, np.inf)
        slips = np.zeros(self.moves.shape)
        if there.by_parameters is not None and centre.by_parameters is not None:
            slips = there.by_parameters - centre.by_parameters
            # The objective's slope may be zero, and then the move of x alone changes it by all that it is.
            slips[0] = np.maximum(abs(slips[0]) - 2 * abs(x - conditions.x) @ abs(centre.by_parameters[1 : n + 1]), 0)
        for column, move in zip(slips.T, self.moves.T, strict=True):
            column[1:] += _product(there, move[1:]) - _product(centre, move[1:])
        return self._relative(slips)

    def _relative(self, slips: Vector) -> Vector:
        """The effect of these slips in the conditions' derivatives, as a share of each parameter's largest effect."""
        system, errors = self.system, np.zeros(self._sizes.size)
        least = NEGLIGIBLE / np.maximum(self._sizes, 1)
        for index in np.flatnonzero(slips.any(axis=0)):
            slip, move = np.where(self.conditions.counted, slips[:, index], 0.0), self.moves[:, index]
            if not all_finite(slip):
                errors[index] = np.inf
                continue
            effect = max(largest(move[1:] / system.sizes), least[index])
            of_objective = abs(slip[0]) / max(abs(move[0]), least[index] * system.level)
            errors[index] = max(largest(system.solve(slip[1:]) / system.sizes) / effect, of_objective)
        return errors


def _product(matrices: Linearisation, answer: Vector) -> Vector:
    """The KKT matrix times an answer, without a Hessian that is not exact."""
    d, w = (part.copy() for part in np.split(answer, [matrices.jacobian.pattern.columns]))
    top = matrices.jacobian.transposed_dot(w)
    return np.append(top if matrices.hessian is None else top + matrices.hessian.dot(d), matrices.jacobian.dot(d))
