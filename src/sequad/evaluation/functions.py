"""Calls of the user's value functions: shapes, failures, counts and limits."""

import math
from collections.abc import Sequence
from functools import partial
from time import perf_counter
from typing import Any

import numpy as np
import scipy.sparse

from sequad._checks import FLOAT
from sequad.errors import EvaluationError, Stop
from sequad.evaluation.budget import Budget
from sequad.evaluation.objective import Objective
from sequad.evaluation.sense import turned
from sequad.evaluation.workers import is_serial, ordered_map
from sequad.linalg._arrays import all_set, copy_of, is_vector_of
from sequad.options import Options
from sequad.outcome import Outcome
from sequad.problem import Function, Problem, Vector, blocks_of

MEMORY = 2**20  # numbers that each cache may hold
OVERHEAD = 32  # what Python's objects add to an entry, in numbers
Fields = tuple[Function, int, Function | None, Any, str, str]  # those of a `Block`


class Source:
    """The objective or one block of constraints. Rows count from the objective's, which is row 0."""

    def __init__(self, block: Fields, first: int, sign: float, linear: bool) -> None:
        self.function, self.size, self.derivative, self.sparsity, self.label, self.scheme = block
        self.first, self.sign, self.linear = first, sign, linear

    def __reduce__(self) -> tuple[Any, ...]:
        return Source, (self._block(self.sparsity), self.first, self.sign, self.linear)

    def without_sparsity(self) -> "Source":
        return Source(self._block(None), self.first, self.sign, self.linear)

    def _block(self, sparsity: Any) -> Fields:
        return self.function, self.size, self.derivative, sparsity, self.label, self.scheme

    @property
    def rows(self) -> slice:
        return slice(self.first, self.first + self.size)

    @property
    def derivative_label(self) -> str:
        return f"the Jacobian of {self.label}" if self.first else "the gradient"


def with_parameters(function: Any, problem: Problem) -> Any:
    return partial(function, **problem.parameters) if function is not None and problem.parameters else function


def sources_of(problem: Problem, scheme: str) -> list[Source]:
    """The problem's functions in row order, as a minimisation."""
    objective, own_scheme = problem.objective, ""
    if isinstance(objective, Objective):
        own_scheme, objective = objective.scheme, objective.function
    function, gradient = with_parameters(objective, problem), with_parameters(problem.gradient, problem)
    first, fields = 1, (function, 1, gradient, None, "the objective", own_scheme or scheme)
    sources = [Source(fields, 0, turned(problem, 1.0), False)]
    for function, size, jacobian, sparsity, label, own_scheme in blocks_of(problem):
        if size:
            functions = with_parameters(function, problem), size, with_parameters(jacobian, problem)
            linear = all_set(problem.linear[first - 1 : first - 1 + size])
            sources.append(Source((*functions, sparsity, label, own_scheme or scheme), first, 1.0, linear))
            first += size
    return sources


def as_array(label: str, value: Any) -> Vector:
    """What a function returned, as a fresh real array. A number off the real line becomes NaN."""
    if type(value) is np.ndarray and value.dtype is FLOAT:
        return value.copy()
    try:
        array = np.asarray(value.toarray() if scipy.sparse.issparse(value) else value)
    except ValueError:  # such as [1.0, array([2.0])]
        return np.concatenate([as_array(label, part).ravel() for part in value])
    if array.dtype.kind == "c":
        return np.where(array.imag == 0, array.real, np.nan).astype(float)
    try:
        if value is None or array.dtype.kind in "SU":
            raise TypeError
        return np.array(array, float, order="C")
    except (TypeError, ValueError):
        raise TypeError(f"{label} must return real numbers, not {value!r:.80}") from None


def as_values(label: str, value: Any, size: int) -> Vector:
    """What a function returned, as a fresh vector of this size."""
    if is_vector_of(value, size):
        return copy_of(value)
    array = as_array(label, value)
    if array.size != size:
        if array.size == 1 and math.isnan(array.item()):  # how many a vector function says that it failed
            return np.full(size, np.nan)
        wanted = "one number" if size == 1 else f"{size} numbers"
        raise ValueError(f"{label} must return {wanted}, not an array of shape {array.shape}")
    return array.reshape(size)


def as_number(value: Any) -> float:
    return float(value if isinstance(value, float) else as_values("the objective", value, 1)[0])


def refusal(label: str, error: EvaluationError) -> str:
    return f"{label} raised EvaluationError" + (f" ({error})" if str(error) else "")


def sample(sources: Sequence[Source], x: Vector) -> Vector:
    """These functions' values at one point, end to end; NaN where they fail."""
    values, first = np.empty(sum([source.size for source in sources])), 0
    try:
        for source in sources:
            value = source.function(copy_of(x))
            if source.size == 1 and isinstance(value, float):
                values[first] = source.sign * value
            else:
                values[first : first + source.size] = source.sign * as_values(source.label, value, source.size)
            first += source.size
    except EvaluationError:
        values[:] = np.nan
    return values


def sample_complex(sources: Sequence[Source], x: Any) -> Vector:
    """The imaginary parts of these functions' values at a complex point; infinite where they came back real."""
    parts = []
    for source in sources:
        try:
            value = np.asarray(source.function(x.copy()))
        except EvaluationError:
            value = np.full(source.size, complex(0, np.nan))
        imaginary = value.imag if value.dtype.kind == "c" else np.full(value.shape, np.inf)
        parts.append(source.sign * as_values(source.label, imaginary, source.size))
    return np.concatenate(parts)


def forget_oldest(cache: dict[bytes, Any], capacity: int) -> None:
    """Halve a cache that is over its capacity. The newest entry always stays."""
    if len(cache) > capacity:
        for old in list(cache)[: -max(1, capacity // 2)]:
            del cache[old]


class Meter:
    """Counts calls, and refuses those past a limit."""

    def __init__(self, options: Options, budget: Budget) -> None:
        self.budget, self.open_calls = budget, 0  # calls of the user's code that have yet to return
        self.allow(options.max_evaluations)
        self._map = None if is_serial(options.workers) else ordered_map(options.workers)
        self.zero()

    def enter(self) -> float:
        """The user's code is about to run. Returns the time, for `leave`."""
        self.open_calls += 1
        return perf_counter()

    def leave(self, started: float) -> None:
        self.open_calls -= 1
        self.seconds += perf_counter() - started

    def allow(self, evaluations: int | None) -> None:
        self.limit = math.inf if evaluations is None else evaluations

    def zero(self) -> None:
        self.nfev = self.njev = self.nhev = self.ncev = 0
        self.seconds = 0.0
        self._samples: dict[tuple[int, ...], dict[bytes, Vector]] = {}

    def sample(self, sources: Sequence[Source], points: Sequence[Any]) -> list[Vector]:
        """The functions' values at several points. Those not in memory go to the workers, if there are any."""
        known = self._samples.setdefault(tuple([source.first for source in sources]), {})
        keys = [point.tobytes() for point in points]
        if new := {key: point for key, point in zip(keys, points, strict=True) if key not in known}:
            known.update(zip(new, self._call(sources, list(new.values())), strict=True))
        found = [known[key] for key in keys]
        forget_oldest(known, MEMORY // (points[0].size + found[0].size + OVERHEAD))
        return found

    def _call(self, sources: Sequence[Source], points: Sequence[Any]) -> list[Vector]:
        objective, constraints = sources[0].first == 0, sources[-1].first > 0
        if objective and self.nfev + len(points) > self.limit:
            raise Stop(Outcome.evaluation_limit)
        function = partial(sample_complex if points[0].dtype.kind == "c" else sample, sources)
        results, started = [], self.enter()
        try:
            if self._map is not None and len(points) > 1:
                self.budget.check()
                self.nfev += objective * len(points)
                self.ncev += constraints * len(points)
                return self._map(function, points)
            for point in points:
                self.budget.check()
                self.nfev += objective
                self.ncev += constraints
                results.append(function(point))
            return results
        finally:
            self.leave(started)
