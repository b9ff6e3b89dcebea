"""`solve_global`."""

import math
from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import OptimizeResult

from sequad.api.result import Result, result_of
from sequad.api.solve import require_problem
from sequad.engine.answer import Answer
from sequad.engine.run import Run
from sequad.errors import Stop
from sequad.evaluation.choice import gateway_for
from sequad.evaluation.sense import turned
from sequad.options import DEFAULTS, Options, make_options
from sequad.outcome import Outcome, Record
from sequad.problem import Problem, Vector, as_point
from sequad.report.progress import HEADER, Bar, line_of, optima_table
from sequad.report.sheet import counted
from sequad.search.checkpoint import SearchCheckpoint
from sequad.search.plan import COUNTS, STRATEGIES, UNLIMITED, Search, step_cost
from sequad.search.rounds import conduct
from sequad.search.start import GIVEN, End, Start, descend, new_run

USUAL_STEPS = 2000  # the budget of a search that is given no limit: so many evaluations, each with its differences
ENDINGS = {
    Outcome.evaluation_limit: "used up its evaluations",
    Outcome.time_limit: "used up its time",
    Outcome.interrupted: "was interrupted",
    Outcome.unbounded: "ended there",
    Outcome.evaluation_error: "gave up",
}


def solve_global(problem: Problem, x0: ArrayLike | None = None, *, strategy: str = "auto", **options: Any) -> Result:
    """Search from many starts for the best local solution. Nothing proves that it is the global one.

    Parameters
    ----------
    problem : Problem
        `from_scipy` makes one from the arguments of `scipy.optimize.minimize`.
    x0 : array_like, optional
        The first start, in place of the problem's. Unbounded variables are sampled around it.
    strategy : {"auto", "multistart", "genetic"}
        Space-filling starts, offspring of the best points found, or whichever has lately done better.
    **options
        The fields of `Options`. ``max_evaluations``, ``time_limit``, ``checkpoint``, ``workers`` and ``callback``
        are about the whole search, and the rest about each local solve. With neither limit, the search takes 2,000
        evaluations, or n + 1 times as many without a gradient.

    Returns
    -------
    Result
        The best local solve's, with the counts of the whole search. ``optima`` lists the distinct solutions, best
        first, each with ``x``, ``fun`` and the ``count`` of starts that reached it. ``starts`` and ``failed_starts``
        count the local solves, and ``stopped_by`` says what ended the search.

    Examples
    --------
    >>> import sequad
    >>> problem = sequad.Problem(lambda x: (x[0] ** 2 - 1) ** 2 + x[0], [1.0], lb=-2, ub=2)
    >>> [round(optimum.fun, 3) for optimum in sequad.solve_global(problem, max_evaluations=300).optima]
    [-1.056, 0.927]
    """
    started, settings = perf_counter(), make_options(options)
    require_problem(problem)
    if strategy not in STRATEGIES:
        raise ValueError(f"strategy must be one of {', '.join(STRATEGIES)}, not {strategy!r}")
    x0 = problem.x0 if x0 is None else as_point("x0", x0, problem.n)
    posed, trace = prepared(problem, settings, x0)
    local = replace(settings, workers=1, checkpoint=None, callback=None)
    search = Search(posed, local, x0, strategy, _limit(posed, settings, trace))
    checkpoint = None if settings.checkpoint is None else SearchCheckpoint(settings.checkpoint)
    if checkpoint is not None:
        checkpoint.resume(search)
    display = Display(search, settings, Bar(options.get("verbose") != 0))
    seconds = math.inf if settings.time_limit is None else settings.time_limit - (perf_counter() - started)
    try:
        display.draw()
        ending = conduct(search, settings.workers, seconds, checkpoint, display)
    except Exception as error:  # of the callback or the workers
        vars(error)["sequad_result"] = _result(problem, search, Outcome.interrupted, None)
        raise
    finally:
        display.bar.clear()
    result = _result(problem, search, ending, trace)
    result["seconds"] = perf_counter() - started
    if ending is not Outcome.interrupted and search.starts == search.failures:
        _raise_own_error(search, result)
    if settings.verbose:
        print("\n" * (settings.verbose > 1) + str(result) + f"\n\n{optima_table(result.optima)}" * bool(result.optima))
    return result


def prepared(problem: Problem, options: Options, x0: Vector) -> tuple[Problem, Any]:
    """The problem compiled or traced once for all starts, and the trace if there is one."""
    if options.derivatives not in ("trace", "jax"):
        return problem, None
    gateway = gateway_for(problem, options, x0)
    return gateway.problem, getattr(gateway, "trace", None)


def _limit(problem: Problem, options: Options, trace: Any) -> int:
    if options.max_evaluations is None:
        return USUAL_STEPS * step_cost(problem) if options.time_limit in (None, math.inf) else UNLIMITED
    return max(0, int(options.max_evaluations) - (0 if trace is None else trace.objective_calls + 1 + trace.slopes))


def _result(problem: Problem, search: Search, ending: Outcome, trace: Any) -> Result:
    archive, best = search.archive, search.archive.best()
    if best is None:
        failure = f"In the first start {search.first_failure}." if search.failures else ""
        best = empty_answer(search.problem, search.x0, Stop(Outcome.evaluation_error if failure else ending, failure))
    elif ending is Outcome.interrupted and archive.solution is None:
        best = best._replace(outcome=ending, detail="")
    counts = {name: search.counts[name] for name in COUNTS}
    if trace is not None:
        trace.check(best.x)
        counts["nfev"] += trace.objective_calls
        counts["ncev"] += trace.constraint_calls
    result = result_of(problem, best._replace(counts=best.counts | counts))
    optima = [
        OptimizeResult(
            x=archive.x[i].copy(), fun=turned(archive.problem, float(archive.f[i])), count=int(archive.count[i])
        )
        for i in archive.ranking()
    ]
    result.update(optima=optima, starts=search.starts, failed_starts=search.failures, stopped_by=ending.value)
    result["message"] += " " + _account(search, ending, best)
    return result


def _raise_own_error(search: Search, result: Result) -> None:
    """A function that raises at every start has a fault. It is called here, so that its traceback is whole."""
    if "was raised" in search.first_failure:
        start = Start(GIVEN, search.x0, 2 * step_cost(search.problem) + 1)
        try:
            descend(new_run(search.problem, search.options, start), start)
        except Exception as error:
            vars(error)["sequad_result"] = result
            raise


def _account(search: Search, ending: Outcome, best: Answer) -> str:
    archive, found = search.archive, search.archive.f.size
    optima = "1 local optimum" if found == 1 else f"{found:,} local optima"
    text = f"The search {ENDINGS[ending]} after {counted(search.starts, 'start')}, with {optima}"
    text += "; a better one may exist." if found else "."
    if search.failures:
        text += f" {counted(search.failures, 'start')} failed; in the first, {search.first_failure}."
    if archive.leader is not None and best is archive.solution and archive.leader_is_better():
        text += f" An unfinished solve reached {archive.leader.fun:.7g} at a feasible point."
    return text


def empty_answer(problem: Problem, x0: Vector, stop: Stop) -> Answer:
    return Run(problem, DEFAULTS, x0).answer(stop)


class Display:
    """Passes each start's end to the log, the progress bar and the user's callback."""

    def __init__(self, search: Search, options: Options, bar: Bar) -> None:
        self.search, self.options, self.bar = search, options, bar
        self.started, self.leading = perf_counter(), search.archive.population[:1]
        if options.verbose > 1:
            print(HEADER)

    def __call__(self, start: Start, end: End, note: str) -> None:
        search, answer = self.search, end.answer
        values = (math.nan,) * 3 if answer is None else (answer.fun, answer.violation, answer.stationarity)
        x = np.copy(start.x if answer is None else answer.x)
        record = Record(search.starts, *values, 0.0, 0.0, start.kind, note, int(search.counts["nfev"]), x)
        before, self.leading = self.leading, search.archive.population[:1]
        if self.options.verbose > 1 and self.leading and not (before and before[0] is self.leading[0]):
            self.bar.clear()
            print(line_of(record._replace(note=f"{start.kind}: {note}")), flush=True)
        self.draw()
        if self.options.callback is not None:
            self.options.callback(record)

    def draw(self) -> None:
        search, limit, solution = self.search, self.options.time_limit, self.search.archive.solution
        time_spent = (perf_counter() - self.started) / limit if limit else 0.0
        text = f"starts {search.starts:,}  optima {search.archive.f.size:,}"
        text += "" if solution is None else f"  best {solution.fun:.7g}"
        self.bar.draw(max(time_spent, search.counts["nfev"] / max(1, search.limit)), text)
