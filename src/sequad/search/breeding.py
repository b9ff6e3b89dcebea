"""The genetic operators. Each makes a start from the population; SQP then repairs and polishes it."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from sequad.problem import Vector
from sequad.search.archive import Archive
from sequad.search.start import NEAR, Start

PRESSURE = 3.0  # a rank is a uniform number to this power, so that the best of 16 is chosen 40% of the time
SMALLEST_MUTATION = 0.01  # share of the box
CHEAPEST, DEAREST = 0.03, 3.0  # a violation's price, as a multiple of the row's mean multiplier
HOPES = {"mutation": 0.3, "blend": 0.3, "crossover": 1.0}  # gains granted in advance, so that no operator dies out
BROOD, SMALLEST_BROOD = 5, 10  # moves tried for each variable, and besides
UNPRICED = 0.5  # the share of broods that may break the constraints freely: a way out often leads through them
TANGENT = 0.3  # the share of broods that move along the equalities
ELITE = 4  # members whose gaps are taken for those between basins


class Breeder:
    """``cost`` is that of a typical local solve, in evaluations."""

    def __init__(self, archive: Archive, random: np.random.Generator, cost: float) -> None:
        self.archive, self.region, self.random, self.cost = archive, archive.region, random, cost
        self.genes = np.array([member.x for member in archive.population])

    def operators(self) -> dict[str, Callable[[int], Start]]:
        """Those that the population is large enough for, by name. Each takes the start's allowance."""
        if not self.region.free.size or not len(self.genes):
            return {}
        if len(self.genes) < 3:
            return {"mutation": self.mutation}
        return {"mutation": self.mutation, "blend": self.blend, "crossover": self.crossover}

    def _parent(self) -> Vector:
        return self.genes[int(len(self.genes) * self.random.random() ** PRESSURE)]

    def _between(self, low: float, high: float) -> float:
        """A number whose logarithm is uniform, for a quantity of which even the size is unknown."""
        return low * (high / low) ** self.random.random()

    def _inside(self, x: Vector) -> Vector:
        """Reflected, because a clipped point on a bound is often a singular one."""
        lb, ub = self.region.lb, self.region.ub
        return np.clip(x + 2 * (np.clip(x, lb, ub) - x), lb, ub)

    def mutation(self, allowance: int) -> Start:
        """A parent with some of its variables drawn afresh, or shaken."""
        random, free, x = self.random, self.region.free, self._parent().copy()
        chosen = random.choice(free, int(self._between(1, free.size + 1)), replace=False)
        low, high = (side[chosen] for side in self.region.box(random.random()))
        if random.random() < 0.5:
            x[chosen] = random.uniform(low, high)
        else:
            x[chosen] += self._between(SMALLEST_MUTATION, 0.5) * random.normal(0, high - low)
        return Start("mutation", self._inside(x), allowance)

    def blend(self, allowance: int) -> Start:
        """The centre of several members, which finds the bottom of a funnel, or a step of differential evolution."""
        random, count = self.random, len(self.genes)
        mates = self.genes[random.permutation(count)]
        if random.random() < 0.5:
            x = mates[: random.integers(2, count + 1)].mean(axis=0)
        else:
            x = self._parent() + random.uniform(0.3, 1) * (mates[0] - mates[1])
        return Start("blend", self._inside(x), allowance)

    def crossover(self, allowance: int) -> Start:
        """A parent and a brood of changes to single variables. Each costs an evaluation; the fittest gets a solve."""
        region, parent = self.region, self._parent()
        size = int(min(BROOD * region.free.size + SMALLEST_BROOD, 3 * self.cost, allowance // 2))
        columns = self.random.choice(region.free, 4 * size)  # many would change nothing, once the population agrees
        steps = self._steps(parent, columns)
        useful = np.flatnonzero(np.abs(steps) > NEAR * region.yardstick(parent)[columns])[:size]
        moves = np.zeros((useful.size, parent.size))
        moves[np.arange(useful.size), columns[useful]] = steps[useful]
        prices = self._between(CHEAPEST, DEAREST) * self.archive.prices * (self.random.random() >= UNPRICED)
        return Start("crossover", parent, allowance, moves, prices, self.random.random() < TANGENT)

    def _steps(self, parent: Vector, columns: NDArray[np.intp]) -> Vector:
        """For each of these variables, one of four equally likely changes."""
        random, optima, count = self.random, self.archive.x, columns.size
        pool = np.vstack((self.genes, optima[random.permutation(len(optima))[: len(self.genes)]]))
        low, high = self.region.box(random.random())
        width, own = high - low, parent[columns]
        one, other = (pool[random.integers(len(pool), size=count), columns] for _ in range(2))
        # The gaps between the best optima show how far apart basins are, in other variables too.
        gaps = np.abs(self.genes[1:ELITE] - self.genes[0])
        apart = gaps > 10 * NEAR * self.region.yardstick(parent)
        gaps = np.append((gaps / np.where(width > 0, width, 1.0))[apart], SMALLEST_MUTATION)
        gap = np.sort(gaps)[(gaps.size * random.random(count) ** 2).astype(int)] * random.choice((-1, 1), count)
        changes = one - own, one - other, gap * width[columns], random.uniform(low[columns], high[columns]) - own
        return np.choose(random.integers(len(changes), size=count), changes)
