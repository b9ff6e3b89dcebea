"""Many small solves on one thread, which gives up the GIL once for the ordinary iterations of several.

Handing the GIL to another thread takes as long as the iterations of one small problem.
"""

from collections import deque
from collections.abc import Callable, Sequence
from time import perf_counter
from typing import Any

import cython

from sequad.engine.answer import Answer
from sequad.engine.run import Run
from sequad.errors import Stop
from sequad.options import Options
from sequad.problem import Problem

if not cython.compiled:
    from sequad.evaluation.budget import PyErr_CheckSignals

Finish = Callable[[Problem, Answer], Any]


class Batch:
    """Problems on tapes, which any number of threads may `work` on. There can be no callback, and no tracing.

    Each gets the answer that it would have alone, and its clock runs only during its own turns. ``results`` holds what
    ``finish`` makes of the answers, and None for a solve that has raised an error or has yet to end.
    """

    def __init__(self, problems: Sequence[Problem], options: Options, finish: Finish) -> None:
        self.problems, self.options, self.finish = problems, options, finish
        self.results: list[Any] = [None] * len(problems)
        self.abandoned = False  # set it, and every thread soon returns

    def work(self, waiting: deque[int], lanes: int) -> float:
        """Solve the problems at these places, so many at a time. Returns the seconds that it left the GIL alone."""
        convoy, free = [_Lane(self) for _ in range(lanes)], 0.0
        for lane in convoy:
            lane.leader = convoy[0] if lane is not convoy[0] else None
        while not self.abandoned:
            first = None
            for lane in convoy:
                if lane.make_ready(waiting):
                    lane.behind, first = first, lane
            if first is None:
                break
            started = perf_counter()
            _sprint(first)
            free += perf_counter() - started
            PyErr_CheckSignals()  # or Ctrl-C would wait until a solve ends
        return free


class _Lane:
    """One solve after another. ``behind`` sprints after it, and the ``leader`` lends it the QPs' analyses."""

    run: Run
    behind: "_Lane | None"
    leader: "_Lane | None"

    def __init__(self, batch: Batch) -> None:
        self.batch, self.place = batch, -1  # of the problem that it is solving

    def make_ready(self, waiting: deque[int]) -> bool:
        """Finish what the last sprint has left, and go on to the next; false if no problem has one to come."""
        while not self.batch.abandoned and (self.place >= 0 or self._begin(waiting)):
            try:
                if self._approach(self.run):
                    return True
            except Exception:
                self.run = None  # type: ignore[assignment]
            self.place = -1
        return False

    def _begin(self, waiting: deque[int]) -> bool:
        try:
            self.place = waiting.popleft()
        except IndexError:
            return False
        problem, options, run = self.batch.problems[self.place], self.batch.options, self.run
        if run is not None and options.warm_start is None and _same_tape(run.problem, problem):
            run.renew(problem, options, problem.x0, None)
        else:
            run = self.run = Run(problem, options, problem.x0)
            if self.leader is not None and self.leader.run is not None:
                run.qp.share(self.leader.run.qp)
        run.budget.pause()
        return True

    def _approach(self, run: Run) -> bool:
        run.budget.resume()
        if run.ahead:
            run.step()
        if run.approach():
            run.budget.pause()
            return True
        self.batch.results[self.place] = self.batch.finish(run.problem, run.answer())
        return False

    def sprint(self) -> None:
        self.run.budget.resume()
        self.run.sprint(self.run.method)
        self.run.budget.pause()
        if self.behind is not None:
            self.behind.sprint()


def _same_tape(one: Problem, other: Problem) -> bool:
    return one.objective == other.objective and one.hessian == other.hessian


def _sprint(lane: _Lane) -> None:
    try:
        with cython.nogil:
            lane.sprint()
    except Exception as error:  # the lanes behind the one that raised it have yet to set out
        while lane.behind is not None and lane.behind.run.ahead:
            lane = lane.behind
        lane.run.budget.pause()
        if isinstance(error, Stop):
            lane.run.cut = error
        else:
            lane.run, lane.place = None, -1  # type: ignore[assignment]
