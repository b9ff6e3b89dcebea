"""Saving a solve as it goes, and resuming it.

A checkpoint has a core that every later release can resume from, as from a warm start, and the method's private
state, from which the same release goes on to the same bits.
"""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sequad.convergence.point import Point
from sequad.engine._serialiser import Serialiser
from sequad.engine.method import Context, Method
from sequad.engine.serialisation import Deserialiser, flattened, release
from sequad.engine.warm import Warm, warm_of
from sequad.evaluation.gateway import Gateway
from sequad.evaluation.sense import turned
from sequad.linalg._arrays import copy_of
from sequad.options import FIELDS, Options
from sequad.outcome import Record
from sequad.problem import Problem, Vector
from sequad.storage import container, schema
from sequad.storage.keeper import Keeper

PASSIVE = ("maxiter", "max_evaluations", "time_limit", "warm_start", "checkpoint", "workers", "verbose", "callback")
AGREEMENT = 1e-6  # relative; a simulation that iterates does not repeat its values more closely
NOISE_MARGIN = 100.0  # noise that was measured from a few values may be far too low
ROUNDING = 1e-12  # relative; what scaling and unscaling may do to a derivative
TRUNCATION = 1e-5  # and what another step may do to a difference, whose curvature is unknown at the start


class Resumed(NamedTuple):
    """Where a checkpoint left off. Without a ``method``, the solve goes on from ``warm``."""

    history: list[Record]
    warm: Warm
    best: tuple[Vector, float, Vector]  # x, f and c
    method: Method | None = None


class Checkpoint:
    """Each iteration's state is copied, and the latest copy is written when that is due and when the solve stops."""

    def __init__(self, path: container.Path) -> None:
        self.file = Keeper(path, schema.CHECKPOINT_KIND)
        self.first: dict[str, Any] | None = None  # the first point and its values

    def save(self, method: Method, x0: Vector, history: list[Record], memory: Mapping[str, Any]) -> None:
        context, state, best = method.context, method.state, method.evaluator.best
        assert best is not None
        # A resumed solve has no caches and no analyses, so this one must do without them too.
        for fixture in (context.gateway, context.qp, context.restoration_qp):
            fixture.forget()
        iterate, records, private = _point(context, state.point), len(history), _private(method)
        first = self.first = self.first or iterate
        least = iterate if best is state.point else _point(context, best)
        counts = context.gateway.counts()
        y, noise = copy_of(state.y), context.gateway.value_noise(state.point.f, state.point.c)
        self.file.offer(
            lambda: schema.CHECKPOINT.write(
                problem=fingerprint(context.problem, x0),
                history=schema.table_of(history[:records]),
                private=schema.PRIVATE.write(
                    release=release(), options=_settings(context.options), state=flattened(private)
                ),
                first=first,
                iterate=iterate,
                best=least,
                y=turned(context.problem, y),
                memory=memory,
                noise=np.append(*noise),
                counts=schema.COUNTS.read(counts),
            )
        )

    def resume(self, context: Context, x0: Vector) -> Resumed | None:
        """Put the fixtures where the file left off; None if there is no file yet."""
        if (tree := self.file.read()) is None:
            self.file.tidy()
            return None
        problem = context.problem
        try:
            content = schema.CHECKPOINT.read(tree)
            if difference := difference_of(content["problem"], fingerprint(problem, x0)):
                raise self.file.refusal(f"is the checkpoint of another problem: {difference}")
            self.first, iterate, best = (schema.POINT.read(content[key]) for key in ("first", "iterate", "best"))
            points = {point["x"].tobytes(): point for point in (self.first, iterate, best)}
            private, counts = schema.PRIVATE.read(content["private"]), schema.COUNTS.read(content["counts"])
            warm = warm_of(problem, {"x": iterate["x"], "y": content["y"], "memory": content["memory"]})
            history = schema.history_of(content["history"])
            saved = {key: np.append(point["fun"], point["constraints"]) for key, point in points.items()}
            level = max(abs(point["fun"]) for point in points.values())
        except (KeyError, TypeError, AttributeError) as error:
            raise self.file.refusal(f"is damaged ({error!r})") from None
        found = {key: self._values(context.gateway, point["x"]) for key, point in points.items()}
        for key in points:
            if difference := changed_values(saved[key], found[key], level, content["noise"]):
                raise self.file.refusal(f"is the checkpoint of another problem: {difference}")
        self.file.tidy()
        values = found[best["x"].tobytes()]
        resumed = Resumed(history, warm, (best["x"], turned(problem, float(values[0])), values[1:]))
        same_code = private["release"] == release() and private["options"] == _settings(context.options)
        if same_code and all(np.array_equal(saved[key], found[key]) for key in points):
            method = _restored(context, private["state"])
            if _has_its_derivatives(context, method.state.point):
                return resumed._replace(method=_restored(context, private["state"]))
            context.evaluator.best = None
            context.scales.forget_slope()
            context.gateway.rebind(problem)
        context.gateway.resume_counts(counts)
        return resumed

    def _values(self, gateway: Gateway, x: Vector) -> Vector:
        gateway.zero()  # the check is no part of the solve, so it is neither counted nor stopped by a limit
        if (values := gateway.stated_values(x)) is None:
            raise self.file.refusal(f"holds a point at which {gateway.last_failure}")
        return values


def changed_values(saved: Vector, found: Vector, level: float, noise: Vector | float) -> str:
    """Words for a value that shows another function; else empty. ``level`` is the objective's size elsewhere."""
    floor = np.append(min(1.0, level), np.ones(saved.size - 1))
    differs = np.abs(found - saved) > AGREEMENT * np.maximum(floor, np.abs(saved)) + NOISE_MARGIN * noise
    if not differs.any():
        return ""
    row = int(differs.argmax())
    name = f"constraint {row - 1}" if row else "the objective"
    return f"{name} was {saved[row]:.9g} at a point where it is now {found[row]:.9g}"


def _has_its_derivatives(context: Context, point: Point) -> bool:
    """Whether the functions still give the point's derivatives, on which a verdict there would rest.

    This uses up the restored state. Differences need agree only within their error.
    """
    if not point.differentiated:
        return True
    gateway, x = context.gateway, context.scales.unscaled(point.x)
    deadline, limit = gateway.budget.deadline, gateway.limit
    gateway.rebind(gateway.problem)  # which drops the derivatives that were kept as constant
    gateway.budget.deadline = gateway.limit = math.inf
    try:
        fresh = gateway.derivatives(x, point.f, point.c)
    finally:
        gateway.budget.deadline, gateway.limit = deadline, limit
    if fresh is None:
        return False
    weights = np.random.default_rng(context.options.seed).uniform(1, 2, point.c.size)
    old, new = (
        g - jacobian.transposed_dot(weights) for g, jacobian in (context.evaluator.unscaled_derivatives(point), fresh)
    )
    error = NOISE_MARGIN * gateway.derivative_error(x, point.f, point.c, weights)
    return bool((np.abs(new - old) <= error + (TRUNCATION if gateway.differenced else ROUNDING) * np.abs(old)).all())


def _point(context: Context, point: Point) -> dict[str, Any]:
    x, fun = copy_of(context.scales.unscaled(point.x)), turned(context.problem, point.f)
    return schema.POINT.write(x=x, fun=fun, constraints=copy_of(point.c))


def fingerprint(problem: Problem, x0: Vector) -> dict[str, Any]:
    return schema.FINGERPRINT.of(problem) | {"x0": x0}


def difference_of(saved: Mapping[str, Any], own: Mapping[str, Any]) -> str:
    saved = schema.FINGERPRINT.read(saved)
    if (saved["n"], saved["m"]) != (own["n"], own["m"]):
        return f"it has {saved['n']} variables and {saved['m']} constraints, not {own['n']} and {own['m']}"
    for name in sorted(saved["parameters"].keys() | own["parameters"].keys()):
        if not np.array_equal(saved["parameters"].get(name), own["parameters"].get(name)):
            return f"parameter {name!r} differs"
    unequal = (name for name in own if name != "parameters" and not np.array_equal(saved[name], own[name]))
    return next((f"{name} differs" for name in unequal), "")


def _settings(options: Options) -> dict[str, Any]:
    """The options that steer the iterations."""
    return {name: np.asarray(getattr(options, name)).tolist() for name in FIELDS if name not in PASSIVE}


def _private(method: Method) -> Serialiser:
    context = method.context
    serialiser = Serialiser(context.fixtures())
    serialiser.write((context.scales.snapshot(), context.gateway.snapshot()))
    serialiser.write((context.evaluator.best, method))
    return serialiser


def _restored(context: Context, state: Mapping[str, Any]) -> Method:
    deserialiser = Deserialiser(context.fixtures(), state)
    scales, gateway = deserialiser.read()
    context.scales.restore(scales)
    context.gateway.restore(gateway)
    context.gateway.forget()
    context.evaluator.best, method = deserialiser.read()
    return method
