"""The gradient and the Jacobian, each block from its own function, from differences or from memory."""

import weakref
from collections.abc import Sequence
from typing import Any

import numpy as np

from sequad.evaluation._bounds import VariableBounds
from sequad.evaluation.differences.stencils import Stencils
from sequad.evaluation.differences.steps import Differences
from sequad.evaluation.functions import Meter, Source, as_values
from sequad.evaluation.objective import LeastStep
from sequad.evaluation.readers import Reader, Stack
from sequad.linalg._arrays import copy_of
from sequad.linalg.matrix import Matrix, all_finite
from sequad.problem import Vector

LINEAR_STEP = 0.125  # relative; a linear function has no truncation error, so a long step is the most accurate


class FirstOrder:
    """Assembles the first derivatives. ``values`` holds the objective and then the constraints."""

    def __init__(
        self, sources: Sequence[Source], bounds: VariableBounds, meter: Meter, least_step: LeastStep | None
    ) -> None:
        self.meter: Meter = weakref.proxy(meter)  # it owns this, and a cycle would keep its caches after the solve
        self.n, self.rows = bounds.lower.size, sources[-1].rows.stop
        self.readers = {s.first: Reader(s.derivative_label, (s.size, self.n), s.sparsity) for s in sources[1:]}
        self.stack = Stack(self.n)
        self.stencils: dict[str, Stencils] = {}
        self.rebind(sources, bounds)
        self.differences = None
        if "real" in self.stencils:
            central = any(source.scheme == "3-point" for source in self.stencils["real"].sources)
            self.differences = Differences(self.stencils["real"], self.rows, central, least_step)

    def rebind(self, sources: Sequence[Source], bounds: VariableBounds) -> None:
        self.sources, self.bounds = sources, bounds
        self.constants: dict[int, Matrix] = {}
        kinds: dict[str, list[Source]] = {}
        for source in sources:
            if source.derivative is None:
                kind = "complex" if source.scheme == "cs" else "linear" if source.linear else "real"
                kinds.setdefault(kind, []).append(source)
        for kind, chosen in kinds.items():
            if kind in self.stencils:
                self.stencils[kind].rebind(chosen, bounds)
            else:
                self.stencils[kind] = self.stencils_for(chosen)

    def stencils_for(self, sources: Sequence[Source]) -> Stencils:
        patterns = [None if source.sparsity is None else self.readers[source.first].pattern for source in sources]
        return Stencils(sources, patterns, self.bounds, self.meter)

    def evaluate(self, meter: Meter, x: Vector, values: Vector | None, scale: Vector | None) -> tuple[Vector, Matrix]:
        """The derivatives, to be copied before they are changed. Only differences need the values."""
        objective, blocks = self.sources[0], []
        # Supplied derivatives go first, while a simulation may still hold its state at x.
        started = meter.enter()
        try:
            if objective.derivative is not None:
                gradient = as_values("the gradient", objective.derivative(copy_of(x)), self.n)
                if objective.sign < 0:
                    gradient = -gradient
            for source in self.sources[1:]:
                block = self.constants.get(source.first)
                if block is None and source.derivative is not None:
                    reader = self.readers[source.first]
                    block = reader.read(source.derivative(copy_of(x)))
                    if source.linear:
                        self._keep(source, block)
                blocks.append(block)
        finally:
            meter.leave(started)
        if self.stencils:
            assert values is not None
            slopes = self._differenced(x, values, scale)
            if objective.derivative is None:
                gradient = slopes[0].copy()
            blocks = [
                block or self._block(s, slopes[s.first]) for s, block in zip(self.sources[1:], blocks, strict=True)
            ]
        return gradient, self.stack.join(blocks)  # type: ignore[arg-type]

    def _differenced(self, x: Vector, values: Vector, scale: Vector | None) -> dict[int, Vector]:
        found: dict[int, Vector] = {}
        for kind, stencils in self.stencils.items():
            if all(source.first in self.constants for source in stencils.sources):
                continue
            if kind == "complex":
                slopes = self._complex_step(stencils, x, values)
            elif kind == "linear":
                slopes = stencils.forward(x, values, LINEAR_STEP * np.maximum(np.abs(x), 1 if scale is None else scale))
            else:
                assert self.differences is not None
                slopes = self.differences.slopes(x, values, scale)
            found |= {first: slopes[span] for first, span in stencils.spans.items()}
        return found

    def _complex_step(self, stencils: Stencils, x: Vector, values: Vector) -> Vector:
        slopes = stencils.complex_step(x, self.rows)
        if (real := np.isinf(slopes)).any():
            # Only a constant may come back real. Anything else would seem flat, and every point a solution.
            varies = real & (stencils.forward(x, values, LINEAR_STEP * np.maximum(np.abs(x), 1)) != 0)
            for source in stencils.sources:
                if varies[stencils.spans[source.first]].any():
                    raise ValueError(f"{source.label} drops the imaginary part of x, so the complex step cannot work")
            slopes[real] = 0
        return slopes

    def _block(self, source: Source, slopes: Vector) -> Matrix:
        reader = self.readers[source.first]
        if reader.declared:
            return self._keep(source, Matrix(reader.pattern, slopes))
        return self._keep(source, reader.read(slopes.reshape(reader.shape)))

    def _keep(self, source: Source, block: Matrix) -> Matrix:
        if source.linear and all_finite(block.values):
            self.constants[source.first] = block
        return block

    def snapshot(self) -> dict[str, Any]:
        saved: dict[str, Any] = {f"pattern_{first}": reader.snapshot() for first, reader in self.readers.items()}
        saved |= {f"constant_{first}": block.values.copy() for first, block in self.constants.items()}
        return saved | (self.differences.snapshot() if self.differences else {})

    def restore(self, saved: dict[str, Any]) -> None:
        for first, reader in self.readers.items():
            reader.restore(saved[f"pattern_{first}"])
            if f"constant_{first}" in saved:
                self.constants[first] = Matrix(reader.pattern, np.array(saved[f"constant_{first}"], float))
        if self.differences:
            self.differences.restore(saved)
