"""`solve_batch`."""

from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import Any

from sequad.api.result import Result, result_of
from sequad.api.search import empty_answer, prepared
from sequad.api.solve import require_problem
from sequad.engine.answer import Answer
from sequad.engine.convoy import Batch
from sequad.engine.run import Run
from sequad.errors import Stop
from sequad.evaluation.workers import process_count
from sequad.expressions.tape import on_tape
from sequad.linalg.choice import SMALL_ORDER
from sequad.options import Options, make_options
from sequad.outcome import Outcome
from sequad.problem import Problem
from sequad.search.dispatch import DIED, each
from sequad.search.forks import CAN_FORK, on_forks
from sequad.search.threads import on_threads, threads_that_pay

FORK_SHARE = 50  # quick solves that repay a fork


def solve_batch(problems: Iterable[Problem], **options: Any) -> list[Result]:
    """Solve independent problems, several at a time.

    Parameters
    ----------
    problems : iterable of Problem
        `Problem.replace` makes variants with other parameters, bounds or starts.
    **options
        The fields of `Options`, but not ``checkpoint``. ``workers`` share out the problems, and the rest apply to
        each solve, limits included.

    Returns
    -------
    list of Result
        In the problems' order. A function that raises, or kills its worker, ends only its own solve, with the
        outcome ``evaluation_error``.

    Examples
    --------
    >>> import sequad
    >>> problem = sequad.Problem(lambda x, aim: (x[0] - aim) ** 2, [0.0], parameters={"aim": 0.0})
    >>> results = sequad.solve_batch(problem.replace(parameters={"aim": aim}) for aim in (1, 2))
    >>> [round(float(result.x[0]), 5) for result in results]
    [1.0, 2.0]
    """
    settings = make_options(options)
    if settings.checkpoint is not None:
        raise ValueError("solve_batch takes no checkpoint: one file cannot hold several solves")
    if isinstance(problems, Problem):
        raise TypeError("problems must be an iterable of Problem, not one Problem")
    problems = list(problems)
    for problem in problems:
        require_problem(problem)
    sent = problems
    if settings.derivatives == "jax":  # compiled functions take JAX's 64-bit mode along to a worker
        sent = [prepared(problem, settings, problem.x0)[0] for problem in problems]
    each_alone = replace(settings, workers=1)
    if settings.callback is None and all(problem.n + problem.m <= SMALL_ORDER and on_tape(problem) for problem in sent):
        found: Iterable[Result] = _quick_results(problems, each_alone, settings.workers)
    else:
        found = map(result_of, problems, each(partial(_solve_one, each_alone), sent, settings.workers, _died))
    results = []
    for result in found:
        results.append(result)
        if settings.verbose:
            print(result, end="\n\n")
    return results


def _quick_results(problems: list[Problem], options: Options, workers: Any) -> list[Result]:
    """Of small taped problems, which take longer to send to another process than to solve."""
    batch, solve_one = Batch(problems, options, result_of), partial(_solve_one, options)
    count = process_count(workers) if isinstance(workers, int) else 0
    if options.derivatives != "trace" and isinstance(workers, ThreadPoolExecutor):
        on_threads(batch, range(len(problems)), workers)
    elif options.derivatives != "trace" and count:
        room, places = threads_that_pay(batch)
        if count <= room or not CAN_FORK or len(places) < 2 * FORK_SHARE:
            on_threads(batch, places, count)
    left = [problem for problem, result in zip(problems, batch.results, strict=True) if result is None]
    if count and CAN_FORK:
        answers: Iterable[Answer] = on_forks(solve_one, left, max(1, min(count, len(left) // FORK_SHARE)))
    else:
        answers = each(solve_one, left, workers if left else 1, _died)
    late = map(result_of, left, answers)
    return [next(late) if result is None else result for result in batch.results]


def _solve_one(options: Options, problem: Problem) -> Answer:
    run = Run(problem, options, problem.x0)
    run.observers = [] if options.callback is None else [options.callback]
    try:
        answer = run.solve()
    except Exception as error:
        return run.answer(Stop(Outcome.evaluation_error, f"{type(error).__name__} was raised ({error})."))
    if run.budget.interrupts:  # Ctrl-C is meant for the batch, not for the one solve that it fell in
        raise KeyboardInterrupt
    return answer


def _died(problem: Problem) -> Answer:
    return empty_answer(problem, problem.x0, Stop(Outcome.evaluation_error, f"In this solve {DIED}."))
