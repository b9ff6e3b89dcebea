import io
import json
import sys

import numpy as np
import pytest
from search.landscapes import CAMEL_VALUES, camel, rastrigin, stop_after, story

import sequad
from sequad.cli import main


@pytest.mark.parametrize("strategy", ["auto", "multistart", "genetic"])
def test_every_strategy_leaves_the_first_basin(strategy):
    assert sequad.solve(camel()).fun == pytest.approx(CAMEL_VALUES[-1])
    result = sequad.solve_global(camel(), strategy=strategy, max_evaluations=300)
    assert result.fun == pytest.approx(CAMEL_VALUES[0])
    assert (result.outcome, result.success, result.stopped_by) == ("optimal", True, "evaluation_limit")
    assert np.abs(camel().gradient(result.x)).max() < 1e-6
    assert "a better one may exist" in result.message


def test_each_optimum_is_listed_once_with_its_count():
    notes = []
    result = sequad.solve_global(camel(), strategy="multistart", callback=lambda record: notes.append(record.note))
    assert [optimum.fun for optimum in result.optima] == pytest.approx(CAMEL_VALUES)
    assert np.array_equal(result.optima[0].x, result.x)
    assert len(notes) == result.starts
    assert sum(optimum.count for optimum in result.optima) == notes.count("known optimum") + 6 > 50


def test_known_basins_are_not_solved_to_the_end():
    result = sequad.solve_global(camel(), strategy="multistart", max_evaluations=600)
    starts = np.random.default_rng(0).uniform(camel().lb, camel().ub, (30, 2))
    assert result.nfev / result.starts < 0.9 * np.mean([sequad.solve(camel(), x).nfev for x in starts])


def test_the_hybrid_finds_what_multistart_cannot_on_an_equality():
    result = sequad.solve_global(rastrigin(6), max_evaluations=2500)
    assert result.x == pytest.approx(np.ones(6), abs=1e-6)
    assert sequad.solve_global(rastrigin(6), max_evaluations=2500, strategy="multistart").fun > 0.5


@pytest.mark.parametrize("budget", [0, 1, 2, 7, 40, 151])
@pytest.mark.parametrize("gradient", [True, False])
def test_the_budget_covers_every_call(budget, gradient):
    calls = []
    result = sequad.solve_global(camel(calls.append, **{} if gradient else {"gradient": None}), max_evaluations=budget)
    assert result.nfev == len(calls) <= budget
    assert result.outcome == ("optimal" if result.optima else "evaluation_limit")
    assert all(np.all(np.abs(x) <= [2.5, 1.5]) for x in calls)


def test_a_time_limit_alone_ends_the_search():
    result = sequad.solve_global(camel(), time_limit=0.3)
    assert result.stopped_by == "time_limit"
    assert sequad.solve_global(camel(), time_limit=0).outcome == "time_limit"


def test_unbounded_variables_and_a_maximum():
    peaks = lambda x: np.exp(-(x @ x)) + 2 * np.exp(-np.sum((x - [4, -3]) ** 2) / 4)  # noqa: E731
    result = sequad.solve_global(sequad.Problem(peaks, [0.1, 0.1], maximize=True), max_evaluations=1500)
    assert result.x == pytest.approx([4, -3], abs=1e-4)
    assert [optimum.fun for optimum in result.optima[:2]] == pytest.approx([2, 1.004], abs=1e-3)


def test_optima_of_tiny_size_and_value_stay_apart():
    problem = sequad.Problem(lambda x: 1e-9 * camel().objective(1e6 * x), [1.6e-6, 6e-7], lb=-2e-6, ub=2e-6)
    result = sequad.solve_global(problem, max_evaluations=1500)
    assert [1e9 * optimum.fun for optimum in result.optima[:4]] == pytest.approx(CAMEL_VALUES[:4])


def test_a_scipy_problem_in_one_line():
    circle = {"type": "eq", "fun": lambda x: x @ x - 1}
    problem = sequad.from_scipy(lambda x: x[0] * x[1] + 0.1 * (x[0] - x[1]), [1.0, -1.0], constraints=circle)
    first, second = (sequad.solve_global(problem, max_evaluations=400) for _ in range(2))
    assert first.x == pytest.approx([-(0.5**0.5), 0.5**0.5], abs=1e-6)
    assert story(first) == story(second)


def test_one_trace_serves_every_start():
    calls = []
    result = sequad.solve_global(camel(calls.append, gradient=None), derivatives="trace", max_evaluations=200)
    assert result.fun == pytest.approx(CAMEL_VALUES[0])
    assert [isinstance(x, np.ndarray) for x in calls] == [True, False, True, True, True]  # two checks at each end
    assert result.nhev and result.nfev <= 200


def test_verdicts_without_a_solution():
    apart = sequad.Problem(lambda x: x[0], [0.5, 0.5], constraints=lambda x: [x @ x, x[0]], lower=[0, 2], upper=[1, 3])
    result = sequad.solve_global(apart, max_evaluations=600)
    assert (result.outcome, result.optima) == ("infeasible", [])
    cubic = sequad.Problem(lambda x: x[0] ** 3 - 3 * x[0], [1.1], gradient=lambda x: 3 * x**2 - 3)
    result = sequad.solve_global(cubic)
    assert (result.outcome, result.stopped_by) == ("unbounded", "unbounded")
    assert result.optima[0].fun == pytest.approx(-2)


def test_a_minimum_at_a_kink_is_not_lost_to_a_worse_smooth_one():
    problem = sequad.Problem(
        lambda x: min(abs(x[0] - 0.3) + 2 * abs(x[1] - 0.7), 1 + np.sum((x + 2) ** 2)),
        [-2.5, -2.5],
        gradient=lambda x: (
            np.copysign([1, 2], x - [0.3, 0.7])
            if abs(x[0] - 0.3) + 2 * abs(x[1] - 0.7) < 1 + np.sum((x + 2) ** 2)
            else 2 * (x + 2)
        ),
        lb=-3,
        ub=3,
    )
    result = sequad.solve_global(problem, max_evaluations=1500)
    assert result.x == pytest.approx([0.3, 0.7], abs=1e-4)


def test_fixed_variables_stay_fixed():
    result = sequad.solve_global(camel(lb=[-2.5, 0.7], ub=[2.5, 0.7]), max_evaluations=200)
    assert result.x == pytest.approx([-0.088, 0.7], abs=1e-3)
    assert len(sequad.solve_global(camel(lb=1.0, ub=1.0), max_evaluations=30).optima) == 1


def test_the_seed_decides():
    one, same, other = (story(sequad.solve_global(rastrigin(3), max_evaluations=300, seed=s)) for s in (1, 1, 2))
    assert one == same != other


def test_a_callback_stops_the_search_and_the_solution_stays_one():
    result = sequad.solve_global(camel(), callback=stop_after(3))
    assert (result.starts, result.stopped_by, result.outcome) == (3, "interrupted", "optimal")


def test_bad_arguments():
    with pytest.raises(ValueError, match="strategy must be one of auto, multistart, genetic"):
        sequad.solve_global(camel(), strategy="annealing")
    with pytest.raises(TypeError, match=r"must be a sequad\.Problem"):
        sequad.solve_global(lambda x: x[0], [1.0])
    with pytest.raises(ValueError, match="constraint_scale"):
        sequad.solve_global(rastrigin(2), constraint_scale=[1, 2])


@pytest.mark.parametrize(
    ("terminal", "options", "shown"), [(True, {}, True), (True, {"verbose": 0}, False), (False, {}, False)]
)
def test_the_bar_shows_on_a_terminal_and_is_wiped(monkeypatch, terminal, options, shown):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    sequad.solve_global(camel(), max_evaluations=50, **options)
    text = stream.getvalue()
    assert ("%" in text and text.endswith(" \r")) if shown else not text


def test_the_command(tmp_path, capsys):
    saved = tmp_path / "best.sequad"
    assert main(["hs71", "--global", "max_evaluations=200", "--save", str(saved)]) == 0
    assert "reached" in capsys.readouterr().out
    assert sequad.load_result(saved).optima[0].fun == pytest.approx(17.0140173)
    assert main(["hs71", "--global", "max_evaluations=200", "--json"]) == 0
    optima = json.loads(capsys.readouterr().out)["optima"]
    assert len(optima) > 1 and set(optima[0]) == {"x", "fun", "count"}


def test_the_entries_of_a_drawn_start_do_not_set_the_units_of_its_solve():
    """In equal units, a quasi-Newton method needs only a few steps on a round bowl."""
    bowl = sequad.Problem(
        lambda x: np.sum((x - 50) ** 2), np.ones(12), gradient=lambda x: 2 * (x - 50), lb=-900, ub=900
    )
    result = sequad.solve_global(bowl, strategy="multistart", max_evaluations=300)
    assert result.x == pytest.approx(50) and result.starts > 30
