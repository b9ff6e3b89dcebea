"""Which starts come next. They are planned in rounds, from the ends of earlier rounds and the seed alone.

Ends are taken in the order of the plan, so the number of workers and their speed change nothing.
"""

import math
import statistics
from dataclasses import replace

import numpy as np

from sequad.engine.answer import Answer
from sequad.options import Options
from sequad.outcome import SUCCESSES, Outcome
from sequad.problem import Problem, Vector, as_vector
from sequad.search.archive import CUT_SHORT, Archive
from sequad.search.breeding import HOPES, Breeder
from sequad.search.region import Region
from sequad.search.start import FINISH, GIVEN, RECOVERY, SPREAD, End, Start

STRATEGIES = ("auto", "multistart", "genetic")
COUNTS = ("nit", "nfev", "njev", "nhev", "ncev", "function_seconds")
UNLIMITED = 2**53

FOUNDERS = 5  # starts made before any offspring
DISCOURAGED = 13  # starts without a solution after which the first is made again, with all its recovery
NARROWEST, WIDEST, GROWTH = 4, 64, 16  # starts in a round: one for every GROWTH made so far, within these limits
LEAST_STEPS = 30  # a start may always take this many evaluations, each with its differences
OVERRUN = 3  # and this multiple of the typical cost
REMEMBERED = 31  # the costs of the last so many starts set the typical one
SKIPS = 2  # points in known basins passed over in a row; a basin may hide a smaller one
LEAST_SPREAD, MOST_SPREAD = 0.08, 0.75  # the share of fresh starts in `auto`
FADING = 0.98  # of an operator's record, with each start
ENTRY_GAIN = 0.3  # for a place in the best quarter of the population, against 1 for the first place
HOPELESS = 500  # starts that all fail, after which the functions are at fault, not the starts


class Search:
    """``limit`` is the most evaluations of the whole search, and ``options`` are those of its local solves."""

    def __init__(self, problem: Problem, options: Options, x0: Vector, strategy: str, limit: int) -> None:
        self.problem, self.options, self.x0, self.strategy, self.limit = problem, options, x0, strategy, limit
        units = as_vector("x_scale", 1.0 if options.x_scale is None else options.x_scale, problem.n)
        self.region = Region(problem, x0, units, int(options.seed))
        self.archive = Archive(problem, self.region)
        self.known = self.archive.known()
        self.pending: list[Start] = []
        self.counts: dict[str, float] = dict.fromkeys(COUNTS, 0)
        self.starts = self.failures = 0
        self.lost = 0  # the allowances of starts whose counts died with their process
        self.first_failure = ""
        self.costs: list[int] = []
        self.longest = 0.0  # seconds of a start that did not hang
        self.records: dict[str, list[float]] = {}  # each operator's recent gain and cost
        self.unfinished = False  # the archive's leader has not been taken further
        self.recovered = False

    @property
    def left(self) -> int:
        return self.limit - int(self.counts["nfev"]) - self.lost

    @property
    def cost(self) -> float:
        return statistics.median(self.costs) if self.costs else 1

    @property
    def allowance(self) -> int:
        return int(max(LEAST_STEPS * step_cost(self.problem), OVERRUN * self.cost))

    def local_options(self) -> Options:
        """Those of the next round's solves."""
        if not self.starts or self.options.x_scale is not None:
            return self.options
        return replace(self.options, x_scale=self.region.drawn_units())

    def verdict(self) -> Outcome | None:
        """Why there will be no further round, if there will be none."""
        if (best := self.archive.best()) is not None and best.outcome is Outcome.unbounded:
            return Outcome.unbounded
        if self.starts == self.failures >= HOPELESS:
            return Outcome.evaluation_error
        least = 1 if self._must_finish() else max(1, self.cost // 2)
        return Outcome.evaluation_limit if self.starts and self.left < least else None

    def _must_finish(self) -> bool:
        return self.unfinished and self.archive.leader_is_better()

    def plan(self) -> None:
        """Fill ``pending`` with a round whose allowances the budget covers."""
        archive, left = self.archive, self.left
        self.known = archive.known()
        if not self.starts:
            self.pending = [Start(GIVEN, self.x0, left)]
            return
        starts = []
        if self._must_finish() and archive.leader is not None:
            starts.append(Start(FINISH, archive.leader.x, min(left, 2 * self.allowance)))
            self.unfinished = False
        elif archive.solution is None and self.starts >= DISCOURAGED and not self.recovered:
            starts.append(Start(RECOVERY, self.x0, math.ceil(left / 2)))
            self.recovered = True
        left -= sum(start.allowance for start in starts)
        width = min(max(NARROWEST, self.starts // GROWTH), WIDEST, max(left // self.allowance, not starts))
        breeder = Breeder(archive, np.random.default_rng((int(self.options.seed), self.starts)), self.cost)
        self.pending = starts + [self._start(breeder, min(left, self.allowance)) for _ in range(width)]

    def _start(self, breeder: Breeder, allowance: int) -> Start:
        operators = breeder.operators() if self.strategy != "multistart" and self.starts >= FOUNDERS else {}
        if not operators or (self.strategy == "auto" and breeder.random.random() < self._spread_share()):
            return self._spread(allowance)
        records = np.array([self.records.get(name, (0.0, 0.0)) for name in operators])
        yields = (records[:, 0] + [HOPES[name] for name in operators]) / (records[:, 1] + OVERRUN * self.cost)
        return list(operators.values())[breeder.random.choice(yields.size, p=yields / yields.sum())](allowance)

    def _spread_share(self) -> float:
        """Fresh starts will do where solves keep ending at a few values, and are lost among countless optima."""
        return MOST_SPREAD - (MOST_SPREAD - LEAST_SPREAD) * self.archive.variety()

    def _spread(self, allowance: int) -> Start:
        for _ in range(SKIPS):
            if not self.archive.in_known_basin(x := self.region.draw()):
                return Start(SPREAD, x, allowance)
        return Start(SPREAD, self.region.draw(), allowance)

    def take(self, end: End) -> str:
        """Take in the end of the first pending start, and say what it was."""
        start, answer = self.pending.pop(0), end.answer
        self.starts += 1
        if end.failure:
            self.failures, self.first_failure = self.failures + 1, self.first_failure or end.failure
        if answer is None:
            self.lost += min(start.allowance, self.allowance)
            return end.failure
        for name in COUNTS:
            self.counts[name] += answer.counts[name]
        self.lost += not answer.counts["nfev"]  # so that the search ends, whatever happens
        if answer.outcome is not Outcome.evaluation_error:
            self.longest = max(self.longest, answer.counts["seconds"])
            if start.kind in (GIVEN, SPREAD) or answer.outcome in CUT_SHORT:
                self.costs = [*self.costs[1 - REMEMBERED :], answer.counts["nfev"]]
        if end.joined >= 0:
            self._credit(start, answer, None)
            self.archive.visit(end.joined, end.origin)
            return "known optimum"
        note = self._file(start, answer, end.origin)
        return end.failure or note

    def _file(self, start: Start, answer: Answer, origin: Vector) -> str:
        archive, leader = self.archive, self.archive.leader
        if archive.solution is None and answer.outcome in SUCCESSES:
            self.region.include(answer.x)
        note = archive.add(answer, origin)
        self._credit(start, answer, archive.admit(archive.member(answer)))
        if archive.leader is not leader:
            again = answer.outcome is Outcome.stalled and start.kind != FINISH
            self.unfinished = again or answer.outcome in CUT_SHORT
        elif start.kind == FINISH and leader is not None and answer.outcome not in SUCCESSES:
            creeping = answer.outcome in CUT_SHORT and answer.counts["nfev"] >= self.allowance
            if leader.feasible and (creeping or answer.outcome is Outcome.stalled):
                archive.leader = leader._replace(outcome=Outcome.stalled)
        return note

    def _credit(self, start: Start, answer: Answer, rank: int | None) -> None:
        """Operators are chosen in proportion to what they have lately gained for each evaluation."""
        self.records = {name: [FADING * value for value in record] for name, record in self.records.items()}
        record = self.records.setdefault(start.kind, [0.0, 0.0])
        if rank is not None and 4 * rank < len(self.archive.population):
            record[0] += ENTRY_GAIN if rank else 1.0
        record[1] += answer.counts["nfev"]


def step_cost(problem: Problem) -> int:
    """The evaluations of the objective that one iteration needs."""
    return 1 if problem.gradient is not None else problem.n + 1
