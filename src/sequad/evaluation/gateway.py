"""The one gateway to the user's functions."""

import math
from collections.abc import Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import cython
import numpy as np

from sequad.errors import EvaluationError, Stop
from sequad.evaluation._bounds import VariableBounds
from sequad.evaluation.audit import Mismatch, contradicted_along_a_line, describe, wrong_entries
from sequad.evaluation.budget import Budget
from sequad.evaluation.differences.second_order import HessianStencil
from sequad.evaluation.differences.sizes import EPSILON
from sequad.evaluation.differences.steps import Differences
from sequad.evaluation.first_order import FirstOrder
from sequad.evaluation.functions import (
    MEMORY,
    OVERHEAD,
    Meter,
    as_number,
    as_values,
    forget_oldest,
    refusal,
    sources_of,
    with_parameters,
)
from sequad.evaluation.objective import Objective, Paired
from sequad.evaluation.readers import Reader
from sequad.evaluation.sense import turned
from sequad.linalg._arrays import all_set, copy_of, new_vector
from sequad.linalg._matrix import Matrix, Pattern
from sequad.linalg.matrix import all_finite
from sequad.options import Options
from sequad.outcome import Outcome
from sequad.problem import Problem, Vector, as_vector

if not cython.compiled:
    from sequad.linalg._arrays import overwrite

AUDIT_LIMIT = 500  # variables up to which a failed solve can afford to check its derivatives
AUDIT_TOLERANCE = 1e-3  # a smaller relative error does not make a line search fail
NAMED = 3  # wrong entries in one sentence
DISAGREE = "The supplied derivatives disagree with differences"
COUNTERS = ("nfev", "njev", "nhev", "ncev", "seconds")


class Gateway(Meter):
    """Values and derivatives of a problem, unscaled and as a minimisation.

    The user's functions get copies, within the bounds. A method that returns None has met NaN, infinity or an
    `EvaluationError`, and ``last_failure`` says where. Whatever is returned is the caller's to keep.
    """

    def __init__(self, problem: Problem, options: Options, budget: Budget) -> None:
        super().__init__(options, budget)
        self._scheme = options.derivatives
        self.x_scale = None if options.x_scale is None else as_vector("x_scale", options.x_scale, problem.n)
        self.has_hessian = problem.hessian is not None
        self._reader: Reader | None = None
        self._stencil: HessianStencil | None = None
        self.differences: Differences | None = None
        self._connect(problem)
        self.differenced = self.differences is not None

    def _connect(self, problem: Problem) -> None:
        self._bind(problem)
        notes = problem.objective if isinstance(problem.objective, Objective) else Objective(problem.objective)
        self._first = FirstOrder(self._sources, self._bounds, self, notes.least_step)
        self.differences = self._first.differences
        if trial := notes.trial:
            notes.trial, self.nfev, self.ncev = None, 1, 1
            self._values[trial.x.tobytes()] = (
                trial.found if isinstance(trial.found, str) else self._checked(trial.found[0], trial.found[1])
            )

    def _pose(self, problem: Problem) -> None:
        self.problem, self.last_failure, self.sign = problem, "", turned(problem, 1.0)
        self._bounds = VariableBounds(problem.lb, problem.ub)
        self._last_hessian: tuple[tuple[Any, ...], Matrix] | None = None
        self._constant: Matrix | None = None
        self._quadratic = problem.quadratic and all_set(problem.linear)

    def _bind(self, problem: Problem) -> None:
        self._pose(problem)
        self._sources = sources_of(problem, self._scheme)
        self._objective, *self._blocks = self._sources
        self._hessian = with_parameters(problem.hessian, problem)
        self._capacity = max(4, MEMORY // (problem.n + problem.m + OVERHEAD))
        self._values: dict[bytes, tuple[float, Vector] | str] = {}
        self._derivatives: dict[bytes, tuple[Vector, Matrix] | str] = {}

    def rebind(self, problem: Problem) -> None:
        """Go on with a problem of the same structure and other parameters or bounds."""
        if self.differences and problem is not self.problem:
            self.differences.lean.forget()
        self._bind(problem)
        self._first.rebind(self._sources, self._bounds)
        self.zero()
        if self.differences:
            self.differences.begin_again()

    def values(self, x: Vector) -> tuple[float, Vector] | None:
        """The objective and the constraints."""
        c = new_vector(self.problem.m)
        f = self.write_values(c, self._bounds.inside(x))
        return (f, c) if f == f else None

    def write_values(self, c: Vector, x: Vector) -> float:
        """The objective, or NaN for a failure; the constraints are written over ``c``."""
        with cython.gil:
            return self._recall(c, self._bounds.inside(x))

    def _recall(self, c: Vector, x: Vector) -> float:
        key = x.tobytes()
        found = self._values.get(key)
        if found is None:
            found = self._values[key] = self._evaluate(x)
            if len(self._values) > self._capacity:
                forget_oldest(self._values, self._capacity)
        if isinstance(found, str):
            self.last_failure = found
            return math.nan
        overwrite(c, found[1])
        return found[0]

    def stated_values(self, x: Vector) -> Vector | None:
        """The objective, in the user's sense, and then the constraints."""
        found = self.values(x)
        return None if found is None else _joined(turned(self.problem, found[0]), found[1])

    def _failed(self, reason: str) -> Any:
        self.last_failure = reason

    def _admit_evaluation(self) -> None:
        if self.nfev:
            self.budget.check()
        if self.nfev >= self.limit:
            raise Stop(Outcome.evaluation_limit)

    def _evaluate(self, x: Vector) -> tuple[float, Vector] | str:
        self._admit_evaluation()
        if not all_finite(x):
            return "the point is not finite"
        source, started = self._objective, self.enter()
        self.nfev += 1
        try:
            f, parts = as_number(source.function(copy_of(x))), []
            if self._blocks and math.isfinite(f):
                self.ncev += 1
                for source in self._blocks:
                    parts.append(as_values(source.label, source.function(copy_of(x)), source.size))
        except EvaluationError as error:
            return refusal(source.label, error)
        finally:
            self.leave(started)
        return self._checked(f, parts[0] if len(parts) == 1 else np.concatenate(parts) if parts else new_vector(0))

    def _checked(self, f: float, c: Vector) -> tuple[float, Vector] | str:
        if not math.isfinite(f):
            return f"the objective is {f}"
        if not all_finite(c):
            row = _first_bad(c)
            return f"{self._row_name(row)} is {c[row]}"
        return self.sign * f, c

    def _row_name(self, row: int) -> str:
        if self.problem.constraint_names:
            return f"constraint {self.problem.constraint_names[row]!r}"
        source = next(source for source in sources_of(self.problem, self._scheme) if row + 1 < source.rows.stop)
        return f"row {row + 1 - source.first} of {source.label}"

    def derivatives(self, x: Vector, f: float, c: Vector) -> tuple[Vector, Matrix] | None:
        """The gradient and the Jacobian at a point whose values are ``f`` and ``c``."""
        x = self._bounds.inside(x)
        key = x.tobytes()
        found = self._derivatives.get(key)
        if found is None:
            found = self._derivatives[key] = self._differentiate(x, _joined(f, c) if self._first.stencils else None)
            size = x.size + OVERHEAD + (0 if isinstance(found, str) else found[1].pattern.size)
            if len(self._derivatives) * size > MEMORY:
                forget_oldest(self._derivatives, MEMORY // size)
        if isinstance(found, str):
            return self._failed(found)
        return copy_of(found[0]), found[1].copy()

    def _differentiate(self, x: Vector, values: Vector | None) -> tuple[Vector, Matrix] | str:
        if self.njev:
            self.budget.check()
        if isinstance(self._objective.function, Paired) and not self._objective.function.holds(x):
            if self.nfev >= self.limit:
                raise Stop(Outcome.evaluation_limit)
            self.nfev += 1
        self.njev += 1
        try:
            gradient, jacobian = self._first.evaluate(self, x, values, self.x_scale)
        except EvaluationError as error:
            return refusal("the gradient or the Jacobian", error)
        return self._checked_derivatives(gradient, jacobian)

    def _checked_derivatives(self, gradient: Vector, jacobian: Matrix) -> tuple[Vector, Matrix] | str:
        if not all_finite(gradient):
            column = _first_bad(gradient)
            return f"entry {column} of the gradient is {self.sign * gradient[column]}"
        if not all_finite(jacobian.values):
            entry = _first_bad(jacobian.values)
            row, column = jacobian.pattern.row_indices()[entry], jacobian.pattern.indices[entry]
            return f"the derivative of {self._row_name(row)} by variable {column} is {jacobian.values[entry]}"
        return gradient, jacobian

    def hessian(self, x: Vector, weight: float, y: Vector) -> Matrix | None:
        """The lower triangle of the supplied Hessian of ``weight * f + y @ c``."""
        if self._quadratic:
            self._constant = self._constant or self._call_hessian(self._bounds.inside(x), 1.0, np.zeros(y.size))
            return self._constant and Matrix(self._constant.pattern, weight * self._constant.values)
        x = self._bounds.inside(x)
        key = x.tobytes(), weight, y.tobytes()
        if self._last_hessian is None or self._last_hessian[0] != key:
            if (matrix := self._call_hessian(x, weight, copy_of(y))) is None:
                return None
            self._last_hessian = key, matrix
        return self._last_hessian[1].copy()

    def _hessian_reader(self) -> Reader:
        if self._reader is None:
            problem = self.problem
            self._reader = Reader("the Hessian", (problem.n, problem.n), problem.hessian_sparsity, symmetric=True)
        return self._reader

    def _call_hessian(self, x: Vector, weight: float, y: Vector) -> Matrix | None:
        self.budget.check()
        self.nhev += 1
        started = self.enter()
        try:
            value = self._hessian(x, self.sign * weight, y)
        except EvaluationError as error:
            self.last_failure = refusal("the Hessian", error)
            return None
        finally:
            self.leave(started)
        return self._checked_hessian((self._reader or self._hessian_reader()).read(value))

    def _checked_hessian(self, matrix: Matrix) -> Matrix | None:
        if all_finite(matrix.values):
            return matrix
        entry = _first_bad(matrix.values)
        place = f"{matrix.pattern.row_indices()[entry]}, {matrix.pattern.indices[entry]}"
        self.last_failure = f"entry ({place}) of the Hessian is {matrix.values[entry]}"
        return None

    def by_parameters(self, x: Vector, y: Vector, names: tuple[str, ...]) -> Vector | None:
        """The exact derivatives of ``f - y @ c``, of its gradient and of ``c``; None unless every function gives them.

        There is a column for each number among the named parameters. A function's ``by_parameters`` takes x, a weight
        for each of its values, the names and the parameters. It returns the derivatives of the values, and those of
        the gradient of their weighted sum.
        """
        functions = [getattr(source.function, "func", None) for source in self._sources]
        if not all(hasattr(function, "by_parameters") for function in functions):
            return None
        weights, point = _joined(self.sign, -y), self._bounds.inside(x)
        parts = [
            function.by_parameters(point, weights[source.rows], names, self.problem.parameters)  # type: ignore[union-attr]
            for function, source in zip(functions, self._sources, strict=True)
        ]
        if any(part is None for part in parts):
            return None
        of_values, of_gradients = zip(*parts, strict=True)
        return lagrangian_table(weights, np.vstack(of_values), np.sum(of_gradients, axis=0))

    def hessian_groups(self) -> int:
        """The gradients that one `difference_hessian` costs."""
        if self._stencil is None and self.problem.hessian_sparsity is not None:
            self._stencil = HessianStencil(self._hessian_reader().pattern)
        return self.problem.n if self._stencil is None else self._stencil.groups

    def difference_hessian(self, x: Vector, g: Vector, jacobian: Matrix, weight: float, y: Vector) -> Matrix | None:
        """The Hessian of ``weight * f + y @ c`` from differences of its gradient."""
        constant = self._quadratic and weight != 0 and not self.differenced
        if constant and self._constant:
            return Matrix(self._constant.pattern, weight * self._constant.values)
        x, y = self._bounds.inside(x), np.where(self.problem.linear, 0.0, y)
        centre = weight * g + jacobian.transposed_dot(y)

        def change(point: Vector) -> Vector | None:
            found = self._derivatives_nearby(point)
            return None if found is None else weight * found[0] + found[1].transposed_dot(y) - centre

        self.hessian_groups()
        if self._stencil is None:
            self._stencil = HessianStencil(Pattern.full(x.size, x.size, symmetric=True))
        if self.differences:
            step = np.sqrt(self.differences.ratio) * self.differences.sizes(x)
        else:
            typical = 1.0 if self.x_scale is None else self.x_scale
            step = (0.125 if constant else math.sqrt(EPSILON)) * np.maximum(np.abs(x), typical)
        matrix = self._stencil.measure(change, x, step, self._bounds)
        if constant and matrix:
            self._constant = Matrix(matrix.pattern, matrix.values / weight)
        return matrix

    def _derivatives_nearby(self, x: Vector) -> tuple[Vector, Matrix] | None:
        values = None
        if self._first.stencils:
            if (pair := self.values(x)) is None:
                return None
            values = _joined(*pair)
        found = self._differentiate(x, values)
        if isinstance(found, str):
            return self._failed(found)
        return found

    @property
    def sharp(self) -> bool:
        """Whether `sharpen` has nothing to add near the point last differentiated."""
        return self.differences is None or self.differences.sharp

    def sharp_at(self, x: Vector) -> bool:
        """Whether `sharpen` has nothing to add at this point."""
        return self.differences is None or (not self.forward and self.differences.tuned_near(self._bounds.inside(x)))

    @property
    def forward(self) -> bool:
        """Whether differences are still one-sided and untuned."""
        return self.differences is not None and self.differences.stage == self.differences.FORWARD

    def sharpen(self, x: Vector, f: float, c: Vector) -> None:
        """Go over to central differences, with steps that suit the noise at this point."""
        if self.differences:
            self.differences.sharpen(self._bounds.inside(x), _joined(f, c), self.x_scale)
            self._derivatives.clear()

    def forget_derivatives(self) -> None:
        """Have them measured again, since ``differences`` can now do better."""
        self._derivatives.clear()

    def relax(self) -> None:
        """Go back to forward differences, whose short steps seldom straddle a kink."""
        if self.differences:
            self.differences.roughen()

    def unmeasured(self, y: Vector) -> Any:
        """The variables whose entries of g - J'y rest on a difference, for which their equal bounds leave no room."""
        real = [stencils for kind, stencils in self._first.stencils.items() if kind != "complex"]
        if not real or not (fixed := self.problem.lb == self.problem.ub).any():
            return []
        weighed = _joined(1.0, y) != 0
        return np.concatenate([each.column[fixed[each.column] & weighed[each.row]] for each in real])

    def difference_steps(self, x: Vector) -> Vector:
        """The steps over which first derivatives are taken; zeros if they are exact."""
        return np.zeros(x.size) if self.differences is None else self.differences.steps(x)

    def derivative_error(self, x: Vector, f: float, c: Vector, y: Vector) -> Vector:
        """The likely error of each entry of g - J'y."""
        if self.differences is None:
            return np.zeros(x.size)
        stencils = self.differences.stencils
        errors = self.differences.errors(x, _joined(f, c)) * np.abs(_joined(1.0, y))[stencils.row]
        return np.bincount(stencils.column, errors, x.size).astype(float, copy=False)

    def value_noise(self, f: float, c: Vector) -> tuple[float, Vector]:
        """The likely error of the objective and of each constraint."""
        if self.differences is None:
            return 0.5 * EPSILON * abs(f), 0.5 * EPSILON * np.abs(c)
        noise = self.differences.row_noise(_joined(f, c))
        return float(noise[0]), noise[1:]

    def wrong_entries(
        self, x: Vector, f: float, c: Vector, g: Vector, jacobian: Matrix, tolerance: float
    ) -> list[Mismatch]:
        """The supplied first derivatives that differences contradict, the worst first."""
        return wrong_entries(self._first, self._bounds.inside(x), _joined(f, c), g, jacobian, tolerance)

    def suspect_derivatives(self, x: Vector, f: float, c: Vector, g: Vector, jacobian: Matrix) -> str:
        """A sentence that names the supplied entries which differences contradict; empty if there are none."""
        try:
            contradicted = contradicted_along_a_line(self._first, self._bounds.inside(x), _joined(f, c), g, jacobian)
            if contradicted is False or x.size > AUDIT_LIMIT:
                return f"{DISAGREE} along a line. See sequad.check_derivatives." if contradicted else ""
            wrong = self.wrong_entries(x, f, c, g, jacobian, AUDIT_TOLERANCE)
        except Stop:
            return ""
        if not wrong:
            return ""
        more = f" (and {len(wrong) - NAMED} more)" if len(wrong) > NAMED else ""
        entries = "; ".join(describe(entry, self.problem) for entry in wrong[:NAMED])
        return f"{DISAGREE}: {entries}{more}. See sequad.check_derivatives."

    def checking(self) -> AbstractContextManager[None]:
        """Surrounds the work that leads to an answer, for a kind of gateway that has more to do there."""
        return nullcontext()

    def check_answer(self, x: Vector, fun: float, c: Vector) -> None:
        """Raise an error if the user's own functions do not bear out these values. Here they gave them."""

    def check_parameters(self, x: Vector) -> None:
        """Likewise, unless they bear out how the values change with the parameters."""

    def counts(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in COUNTERS}

    def resume_counts(self, counts: Mapping[str, Any]) -> None:
        for name in COUNTERS:
            setattr(self, name, type(getattr(self, name))(counts[name]))

    def forget(self) -> None:
        """Empty the caches, which a snapshot does not hold."""
        self._values, self._derivatives, self._samples, self._last_hessian = {}, {}, {}, None

    def snapshot(self) -> dict[str, Any]:
        """Numbers and arrays from which `restore` goes on to the same bits."""
        saved = self.counts() | (self._first.snapshot() if self._first else {})
        if self._reader:
            saved["hessian_pattern"] = self._reader.snapshot()
        if self._constant:
            saved["hessian_constant"] = self._constant.values.copy()
        return saved | ({} if self.x_scale is None else {"x_scale": np.array(self.x_scale)})

    def restore(self, saved: Mapping[str, Any]) -> None:
        self.resume_counts(saved)
        if self._first:
            self._first.restore(dict(saved))
            self._derivatives.clear()
        self.x_scale = np.array(saved["x_scale"]) if "x_scale" in saved else None
        if "hessian_pattern" in saved:
            self._hessian_reader().restore(saved["hessian_pattern"])
            if "hessian_constant" in saved:
                self._constant = Matrix(self._hessian_reader().pattern, np.array(saved["hessian_constant"]))

    def learnt(self) -> dict[str, Any]:
        """The sizes, steps and noise that differences have found, for a warm start."""
        return self.differences.snapshot() if self.differences else {}

    def unlearn(self) -> None:
        """Have differences find their steps afresh."""
        if self.differences and self.differences.stage != self.differences.UNSEEN:
            self.differences.unlearn()
            self._derivatives.clear()

    def adopt(self, learnt: Mapping[str, Any]) -> None:
        """Start from what an earlier solve has `learnt`, if it was of the same shape."""
        if self.differences:
            own = self.differences.snapshot()
            if all(name in learnt and np.shape(learnt[name]) == value.shape for name, value in own.items()):
                self.differences.restore(dict(learnt))
                self.differences.begin_again()
                self.differences.relax()


def lagrangian_table(weights: Vector, of_values: Vector, of_gradient: Vector) -> Vector:
    """What `Gateway.by_parameters` returns. A value of weight zero adds nothing, even if its slope is NaN."""
    return np.vstack((weights[weights != 0] @ of_values[weights != 0], of_gradient, of_values[1:]))


def _joined(first: float, rest: Vector) -> Vector:
    values = np.empty(rest.size + 1)
    values[0], values[1:] = first, rest
    return values


def _first_bad(values: Vector) -> int:
    return int(np.flatnonzero(~np.isfinite(values))[0])
