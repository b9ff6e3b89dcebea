"""The edge of a region outside which the objective is a penalty value, or cannot be evaluated."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sequad.convergence.evaluator import Evaluator
from sequad.convergence.point import Point
from sequad.linalg.matrix import largest
from sequad.problem import Vector

JUMP = 1e2  # a rise by so many times what the slope explains, and
HIGH = 0.1  # by this share of the objective, is a cliff
REACH = 100.0  # steps within which a wall is sought along each variable
HALVINGS = 24  # they place it to a hundred-thousandth of a step
LEVEL = 1e-6  # share of its height by which a plateau may vary
JUMP_HALVINGS, SUDDEN = 12, 0.5  # after so many, a jump still has this share of its rise between the two sides
CHECKS = 6  # pairs of points that must lie on the two sides, since scattered failures are no wall
ASIDE, ACROSS = 0.1, 0.5  # how far they lie along the wall and from it, over the inner point's distance


class Wall(NamedTuple):
    """The plane normal @ (x - inner.x) = 1."""

    inner: Point
    normal: Vector

    def room(self, x: Vector) -> float:
        return max(0.0, 1 - float(self.normal.dot(x - self.inner.x)))


def beyond(point: Point, trial: Point | None) -> bool:
    """Whether a trial near this point has failed, or lies on top of a cliff."""
    if trial is None:
        return True
    explained = np.abs(point.gradient).dot(np.abs(trial.x - point.x)) if point.differentiated else 0.0
    return bool(trial.f - point.f > max(JUMP * explained, HIGH * abs(point.f)))


def last_inside(evaluator: Evaluator, point: Point, inner: Point, move: Vector) -> tuple[float, Point]:
    """The share of a move from ``inner`` that stays before the wall near ``point``, and where it ends."""
    return _bisected(evaluator.along(inner, move), point, inner, None, HALVINGS)[:2]


def is_penalty(evaluator: Evaluator, point: Point, move: Vector, top: Point | None) -> bool:
    """Whether ``top``, which is `beyond` at the end of this move, has failed or lies on a plateau."""
    if top is None or (further := evaluator.at(point, move, 2.0)) is None:
        return True
    explained = 2 * np.abs(point.gradient).dot(np.abs(move))
    return bool(abs(further.f - top.f) <= max(LEVEL * (top.f - point.f), explained))


def jumps(evaluator: Evaluator, point: Point, move: Vector, top: Point) -> bool:
    """Whether the objective rises at once on the way to ``top``. A steep kink, or a narrow valley's side, does not."""
    _, inside, outside = _bisected(evaluator.along(point, move), point, point, top, JUMP_HALVINGS)
    return outside is None or outside.f - inside.f > SUDDEN * (outside.f - point.f)


def _bisected(
    trial_at: Callable[[float], Point | None], point: Point, inside: Point, outside: Point | None, halvings: int
) -> tuple[float, Point, Point | None]:
    """The last length before the wall, and the nearest points on its two sides."""
    low, high = 0.0, 1.0
    for _ in range(halvings):
        trial = trial_at(middle := 0.5 * (low + high))
        if trial is None or beyond(point, trial):
            high, outside = middle, trial
        else:
            low, inside = middle, trial
    return low, inside, outside


def find_wall(evaluator: Evaluator, point: Point, step: Vector, seed: int) -> Wall | None:
    """The wall that this step crosses, from its distance along each variable; None if no plane bears that out."""
    inner = evaluator.along(point, step)(-1.0)
    if inner is None or beyond(point, inner):
        uphill = np.sign(point.gradient) * largest(step)  # the wall blocks the way down
        inner = evaluator.along(point, uphill)(1.0)
    if inner is None or beyond(point, inner):
        return None
    normal, reach = np.zeros(step.size), REACH * largest(step / np.maximum(1, np.abs(point.x)))
    for j, axis in enumerate(np.diag(reach * np.maximum(1, np.abs(point.x)))):
        for move in (axis, -axis):
            if beyond(point, evaluator.along(inner, move)(1.0)):
                normal[j] = 1 / (max(last_inside(evaluator, point, inner, move)[0], 0.5**HALVINGS) * move[j])
                break
    return Wall(inner, normal) if normal.any() and _divides(evaluator, point, Wall(inner, normal), seed) else None


def _divides(evaluator: Evaluator, point: Point, wall: Wall, seed: int) -> bool:
    across, random = wall.normal / wall.normal.dot(wall.normal), np.random.default_rng(seed)
    for _ in range(CHECKS):
        aside = ASIDE * largest(across) * random.uniform(-1, 1, across.size) / np.sqrt(across.size)
        before, after = (evaluator.along(wall.inner, (1 + side) * across + aside)(1.0) for side in (-ACROSS, ACROSS))
        if beyond(point, before) or not beyond(point, after):
            return False
    return True
