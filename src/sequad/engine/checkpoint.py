"""Saving a solve after each iteration, and resuming it.

A checkpoint has a core that every later release can resume from, as from a warm start, and the method's private
state, from which the same release goes on to the same bits.
"""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from sequad import storage
from sequad.engine.freezing import Freezer, Thawer, release
from sequad.engine.records import history_of, table_of
from sequad.engine.warm import warm_of
from sequad.evaluation.gateway import COUNTERS
from sequad.evaluation.point import Point
from sequad.options import FIELDS, Options
from sequad.problem import Problem, Vector

if TYPE_CHECKING:
    from sequad.engine.driver import Run

KIND = "checkpoint"
PASSIVE = ("maxiter", "max_evaluations", "time_limit", "warm_start", "checkpoint", "workers", "verbose", "callback")
AGREEMENT = 1e-6  # relative; a simulation that iterates does not repeat its values more closely
NOISE_MARGIN = 100.0
LIMITS = ("weight", "floor", "size")


class Checkpoint:
    def __init__(self, path: storage.Path) -> None:
        self.path = path
        self.target = os.path.abspath(path)  # a simulation may change the working directory
        self.first: dict[str, Any] | None = None  # the first point and its values

    def save(self, run: "Run") -> None:
        assert run.method is not None and run.evaluator.best is not None
        state, gateway = run.method.state, run.evaluator.gateway
        # A resumed solve has no caches and no analyses, so this one must do without them too.
        gateway.forget()
        run.qp.forget()
        iterate = _point(run, state.point)
        self.first = self.first or iterate
        content = {
            "problem": fingerprint(run.problem, run.x0),
            "first": self.first,
            "iterate": iterate,
            "best": _point(run, run.evaluator.best),
            "y": -state.y if run.problem.maximize else state.y,
            "memory": run.memory(),
            "noise": np.append(*gateway.value_noise(state.point.f, state.point.c)),
            "counts": {name: getattr(gateway, name) for name in COUNTERS},
            "history": table_of(run.history),
            "private": {"release": release(), "options": _settings(run.options), "state": _frozen(run)},
        }
        storage.write(self.target, KIND, content)

    def resume(self, run: "Run") -> bool:
        """Put the run where the file left off; false if there is no file yet."""
        if not os.path.exists(self.target):
            storage.remove_drafts(self.target)
            return False
        content = storage.read(self.target, KIND)[1]
        try:
            if difference := difference_of(content["problem"], fingerprint(run.problem, run.x0)):
                raise storage.refusal(self.path, f"is the checkpoint of another problem: {difference}")
            points = {content[name]["x"].tobytes(): content[name] for name in ("first", "iterate")}
            noise, private, history = content["noise"], content.get("private", {}), history_of(content["history"])
            counts = {name: content["counts"][name] for name in COUNTERS}
            warm = {"x": content["iterate"]["x"], "y": content["y"], "memory": content.get("memory")}
            best, self.first = tuple(content["best"][name] for name in ("x", "fun", "constraints")), content["first"]
        except (KeyError, TypeError, AttributeError) as error:
            raise storage.refusal(self.path, f"is damaged ({error!r})") from None
        unchanged = [self._confirm(run, point, noise) for point in points.values()]
        storage.remove_drafts(self.target)
        run.history = history
        same_code = private.get("release") == release() and private["options"] == _settings(run.options)
        if same_code and all(unchanged):
            _thaw(run, private["state"])
        else:
            vars(run.evaluator.gateway).update(counts)
            run.warm_up(warm_of(run.problem, warm))
            run.start(len(history) - 1, (best[0], -best[1] if run.problem.maximize else best[1], best[2]))
        return True

    def _confirm(self, run: "Run", point: Mapping[str, Any], noise: Vector) -> bool:
        """Refuse the file unless the functions give the values that it holds. True if they do so to the last bit."""
        gateway, saved = run.evaluator.gateway, np.append(point["fun"], point["constraints"])
        gateway.zero()  # the check is no part of the solve, so it is neither counted nor stopped by a limit
        found = gateway.values(point["x"])
        if found is None:
            raise storage.refusal(self.path, f"holds a point at which {gateway.last_failure}")
        values = np.append(-found[0] if run.problem.maximize else found[0], found[1])
        differs = np.abs(values - saved) > AGREEMENT * np.maximum(1, np.abs(saved)) + NOISE_MARGIN * noise
        if differs.any():
            row = int(differs.argmax())
            name = f"constraint {row - 1}" if row else "the objective"
            detail = f"{name} was {saved[row]:.9g} at a point where it is now {values[row]:.9g}"
            raise storage.refusal(self.path, f"is the checkpoint of another problem: {detail}")
        return np.array_equal(values, saved)


def _point(run: "Run", point: Point) -> dict[str, Any]:
    fun = -point.f if run.problem.maximize else point.f
    return {"x": run.evaluator.unscaled(point.x).copy(), "fun": fun, "constraints": point.c.copy()}


def fingerprint(problem: Problem, x0: Vector) -> dict[str, Any]:
    facts = {name: getattr(problem, name) for name in ("n", "m", "maximize", "lb", "ub", "lower", "upper")}
    return facts | {"x0": x0, "parameters": problem.parameters}


def difference_of(saved: Mapping[str, Any], own: Mapping[str, Any]) -> str:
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


def _fixtures(run: "Run") -> dict[str, object]:
    return {name: getattr(run, name) for name in ("evaluator", "termination", "qp", "options", "problem")}


def _frozen(run: "Run") -> dict[str, Any]:
    method, evaluator = run.method, run.evaluator
    assert method is not None
    freezer = Freezer(_fixtures(run) | {"method": method})
    program = getattr(run.qp, "program", None)
    return {
        "gateway": evaluator.gateway.snapshot(),
        "limits": {name: getattr(evaluator.limits, name) for name in LIMITS},
        "evaluator": freezer.each(evaluator, evaluator.saved),
        "run": freezer.each(run, run.saved),
        "state": freezer.freeze(method.state),
        "program": freezer.freeze(program),  # restoration takes its patterns from the last QP
        "method": freezer.each(method, method.saved),
    }


def _thaw(run: "Run", frozen: Mapping[str, Any]) -> None:
    evaluator, thawer = run.evaluator, Thawer(_fixtures(run))
    thawer.fill(evaluator, frozen["evaluator"])
    thawer.fill(run, frozen["run"])
    evaluator.set_scales(evaluator.units, frozen["limits"]["weight"])
    for name in LIMITS:
        getattr(evaluator.limits, name)[:] = frozen["limits"][name]
    evaluator.gateway.restore(frozen["gateway"])
    evaluator.gateway.forget()
    method = run.method = thawer.known["method"] = run.new_method(thawer.thaw(frozen["state"]))
    if (program := thawer.thaw(frozen["program"])) is not None:
        run.qp.load(program)
    thawer.fill(method, frozen["method"])
