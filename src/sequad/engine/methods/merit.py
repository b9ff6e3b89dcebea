"""Costa and Fernandes (2005): an interior-point QP, and a search on the augmented Lagrangian."""

import numpy as np

from sequad.engine.augmented_lagrangian import AugmentedLagrangian
from sequad.engine.convex_hessians import SeededBFGS
from sequad.engine.hessian import QuasiNewton
from sequad.engine.line import Line
from sequad.engine.line_search import ARMIJO
from sequad.engine.methods.published import Direction, Published, Taken


class Merit(Published):
    saved = (*Published.saved, "penalty")

    def bfgs(self) -> QuasiNewton:
        return SeededBFGS(self.evaluator)

    def forget(self) -> None:
        self.penalty = 0.0

    def search(self, line: Line, direction: Direction) -> Taken | None:
        target = self.state.y if direction.relaxed else direction.solution.y
        merit = AugmentedLagrangian(self.evaluator.limits, line.start, self.state.y, line.step, target, self.penalty)
        self._raise_penalty(merit, line, -direction.curvature / 2)
        penalty = self.penalty
        ceiling, slope = merit.value(line.start, 0.0, penalty) + line.noise, min(merit.slope(penalty), 0.0)
        point, length, _ = line.first(
            lambda trial, length: merit.value(trial, length, penalty) <= ceiling + ARMIJO * length * slope,
            line.halvings(),
        )
        return Taken(point, merit.multipliers(length), length, f"penalty {penalty:.1e}") if point else None

    def _raise_penalty(self, merit: AugmentedLagrangian, line: Line, slope: float) -> None:
        violation = merit.parts(line.start, 0.0)[0]
        if merit.slope(self.penalty) > slope + line.noise and violation:
            published = 2 * float(np.linalg.norm(merit.y_step / merit.weight)) / violation
            # The published bound holds only for a step that meets the linearised rows.
            self.penalty = max(published, merit.least_penalty(slope), 2 * self.penalty)
