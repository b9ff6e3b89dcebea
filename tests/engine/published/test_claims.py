"""What each paper claims for an ingredient: true with it, and false without."""

import numpy as np
import pytest
from scipy.optimize import linprog

import sequad
from sequad import problems
from sequad.engine.published import robust
from sequad.engine.published.adaptive import AdaptiveMethod
from sequad.engine.published.merit import MeritMethod
from sequad.engine.published.parts import null_space
from sequad.engine.published.parts.direction import Direction
from sequad.engine.published.parts.finish import Finish
from sequad.engine.published.parts.line import Line
from sequad.engine.published.parts.relaxation import Relaxed
from sequad.engine.published.robust import RobustMethod
from sequad.engine.run import Run
from sequad.expressions.tracing.trace import traced
from sequad.qp.program import QPSolution, QPStatus


def problem(objective, start, rows, equal=False, **more):
    """Rows are >= 0, or = 0."""
    zeros = np.zeros(len(rows(*start)))
    limits = {"lower": zeros, "upper": zeros if equal else None}
    return traced(sequad.Problem(lambda x: objective(*x), start, constraints=lambda x: rows(*x), **limits, **more))


def by_itself(result):
    """Whether the method succeeded, with no stall from which Newton's steps took over."""
    return result.success and all("Newton step" not in record.note for record in result.history)


def without_newtons_steps(monkeypatch):
    monkeypatch.setattr(Finish, "suits", staticmethod(lambda *_: False))


def without_the_lp(monkeypatch):
    def unrelaxed(_, lower, upper, *more):
        return Relaxed(lower, upper, 0.0)

    monkeypatch.setattr(RobustMethod, "relaxation", staticmethod(unrelaxed))
    monkeypatch.setattr(robust, "least_largest_violation", unrelaxed)


def test_robust_needs_its_lp_for_sahbas_problem(monkeypatch):
    result = sequad.solve(problems.get("sahba"), algorithm="robust")
    assert result.history[0].x == pytest.approx([0, 5])
    assert result.x == pytest.approx([-0.886227, 0.886227], abs=1e-6)
    assert result.stationary_point == "strong" and "strong stationary point" in result.message
    without_the_lp(monkeypatch)
    assert not sequad.solve(problems.get("sahba"), algorithm="robust").success


def test_robust_needs_its_correction_for_full_steps_on_maratoss_example():
    def lengths(**constants):
        result = sequad.solve(problems.get("maratos"), algorithm="robust", constants=constants)
        assert result.x == pytest.approx([1, 0], abs=1e-6)
        return {record.step_length for record in result.history[1:]}

    assert lengths() == {1.0}
    assert min(lengths(correction=False)) < 1


# Byrd, Curtis and Nocedal's three infeasible problems.
INFEASIBLE = {
    "isolated": (
        lambda a, b: a + b,
        [3.0, 2.0],
        lambda a, b: [b - a**2 - 1, -b - a**2 - 1, a - b**2 - 1, -a - b**2 - 1],
    ),
    "nactive": (lambda a, b: a, [-20.0, 10.0], lambda a, b: [-(a + b**2 + 1) / 2, a - b**2, b**2 - a]),
    "unique": (lambda a, b: a + b, [3.0, 2.0], lambda a, b: [b - a**2 - 1, 0.3 * (1 - np.exp(b))]),
}


def promised_fall(rows, x):
    """How far a step of at most 1 lowers the largest linearised violation, by another LP solver."""
    values = np.array(rows(*x))
    slopes = np.array([np.imag(rows(*(x + 1e-30j * unit))) / 1e-30 for unit in np.eye(2)]).T
    least = linprog([0, 0, 1], np.c_[-slopes, -np.ones(values.size)], values, bounds=[(-1, 1), (-1, 1), (0, None)])
    return -values.min() - least.fun


@pytest.mark.parametrize("name", INFEASIBLE)
def test_robust_needs_its_lp_to_reach_an_infeasible_stationary_point(name, monkeypatch):
    rows = INFEASIBLE[name][2]
    options = {"algorithm": "robust", "constraint_scale": 1}  # which violation is the largest depends on the scales
    result = sequad.solve(problem(*INFEASIBLE[name]), **options)
    assert (result.outcome, result.stationary_point) == ("infeasible", "infeasible")
    assert promised_fall(rows, result.history[-1].x) < 1e-3
    without_the_lp(monkeypatch)
    assert promised_fall(rows, sequad.solve(problem(*INFEASIBLE[name]), **options).history[-1].x) > 1e-2


@pytest.mark.parametrize("name", INFEASIBLE)
def test_robust_gives_that_verdict_on_the_models_too(name, shared):
    result = sequad.solve(sequad.read_nl(shared / "models" / "process" / f"{name}.nl.gz"), algorithm="robust")
    assert (result.outcome, result.stationary_point) == ("infeasible", "infeasible")


def test_robust_tells_a_singular_point_from_a_strong_one_with_a_large_multiplier():
    touching = problem(lambda a, b: b, [0.5, 1.0], lambda a, b: [1 - (a - 1) ** 2 - b**2, 1 - (a + 1) ** 2 - b**2])
    result = sequad.solve(touching, algorithm="robust")
    assert result.stationary_point == "singular" and result.x == pytest.approx([0, 0], abs=1e-3)
    wedge = problem(lambda a, b: b + b**2, [0.5, 1.0], lambda a, b: [1e-3 * b - a, 1e-3 * b + a])
    result = sequad.solve(wedge, algorithm="robust")
    assert result.stationary_point == "strong" and result.y == pytest.approx([500, 500])
    assert sequad.solve(wedge, algorithm="robust", maxiter=0).stationary_point == "none"


@pytest.mark.parametrize(
    ("rows", "equal", "lowest"),
    [
        (lambda a, b: [a * b - 1], True, 4),
        (lambda a, b: [a * b + 1], True, 4),
        (lambda a, b: [a * a + b * b - 1], False, 1),
    ],
)
def test_reduced_needs_its_perturbation_where_a_rows_gradient_is_zero(rows, equal, lowest):
    flat_start = problem(lambda a, b: a**2 + 4 * b**2, [0.0, 0.0], rows, equal)
    result = sequad.solve(flat_start, algorithm="reduced")
    assert result.success and result.fun == pytest.approx(lowest)
    assert not sequad.solve(flat_start, algorithm="reduced", constants={"perturbation": 0}).success


@pytest.mark.filterwarnings("ignore")
def test_reduced_needs_its_rank_test_for_dependent_equalities(monkeypatch):
    repeated = problem(
        lambda a, b, c: (a - 1) ** 2 + (b - 2) ** 2 + (c - 6) ** 2,
        [2.0, 1.0, 0.5],
        lambda a, b, c: [a + b + c - 3, a - b, 2 * a + c - 3],
        equal=True,
    )
    result = sequad.solve(repeated, algorithm="reduced")
    assert by_itself(result) and result.x == pytest.approx([-0.5, -0.5, 4])
    monkeypatch.setattr(null_space, "DEPENDENT", 0.0)
    without_newtons_steps(monkeypatch)
    assert sequad.solve(repeated, algorithm="reduced", maxiter=20).x != pytest.approx([-0.5, -0.5, 4], abs=1e-3)


def test_reduced_drops_an_equality_whose_linearisation_conflicts():
    circles = problem(lambda a, b: a + b, [2.0, 2.0], lambda a, b: [a**2 + b**2 - 2, a * b - 1, a + b - 2], equal=True)
    result = sequad.solve(circles, algorithm="reduced")
    assert "equality dropped" in result.history[1].note
    assert result.success and result.x == pytest.approx([1, 1], abs=1e-3)


def test_reduced_follows_negative_curvature_from_a_saddle():
    saddle = problem(lambda a, b: (a - 1) ** 2 - b**2, [0.0, 0.0], lambda a, b: [2 - b, 2 + b])
    assert sequad.solve(saddle, algorithm="reduced").fun == pytest.approx(-4)
    assert sequad.solve(saddle, algorithm="reduced", hessian="bfgs").fun == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("lowest", "reached"), [(-5, -0.1), (0, None)])
def test_reduced_steps_backwards_when_its_step_leads_uphill_unless_a_row_is_in_the_way(lowest, reached):
    hill = problem(lambda a: a, [0.0], lambda a: [a - lowest])
    run = Run(hill, sequad.Options(algorithm="reduced"), hill.x0)
    run.step()
    state = run.method.state
    state.y = np.array([float(lowest == 0)])
    uphill = QPSolution(QPStatus.solved, np.ones(1), state.y, np.zeros(1), state.active, 1)
    taken = run.method.search(Line(run.context, state.point, uphill.step), Direction(uphill, -3.0))
    assert (taken and taken.point.x[0]) == reached


def test_reduced_gives_the_rows_of_an_infeasible_qp_the_fallback_multiplier():
    narrow = problem(lambda a: 5 * a, [0.1], lambda a: [a**2 - 0.81, a + 3], lb=0, ub=1)
    first = sequad.Solver(narrow, algorithm="reduced", safeguards=False).step()
    assert first.history[1].note.startswith("infeasible QP")
    assert first.x == pytest.approx([1]) and first.y == pytest.approx([1, 0])
    assert sequad.solve(narrow, algorithm="reduced").y == pytest.approx([5 / 1.8, 0])


def test_reduced_measures_a_step_in_shares_of_each_variables_range():
    line = problem(lambda a, b: 0 * a, [0.25, 0.25], lambda a, b: [a + b - 1.5], equal=True, lb=0, ub=[1, 10])
    assert sequad.solve(line, algorithm="reduced").x - 0.25 == pytest.approx([1 / 101, 100 / 101])
    assert sequad.solve(line, algorithm="reduced", x_scale=1).x - 0.25 == pytest.approx([0.5, 0.5])


def test_reduced_refuses_another_qp_solver():
    with pytest.raises(ValueError, match="own active-set"):
        sequad.solve(problems.get("hs71"), algorithm="reduced", qp_solver="interior-point")


def test_adaptive_switches_where_armijos_test_asks_too_much(monkeypatch):
    """The test wants a fall of |d|^2 / 2, which a flat valley cannot give."""
    result = sequad.solve(problems.get("hs38"), algorithm="adaptive")
    searches = {record.note.split(",")[0] for record in result.history[1:]}
    assert by_itself(result) and searches == {"Armijo search", "quadratic search"}
    monkeypatch.setattr(AdaptiveMethod, "_interpolate", AdaptiveMethod._armijo)
    monkeypatch.setattr(AdaptiveMethod, "_backtrack", AdaptiveMethod._armijo)
    without_newtons_steps(monkeypatch)
    assert not sequad.solve(problems.get("hs38"), algorithm="adaptive", maxiter=2 * result.nit).success


@pytest.mark.parametrize("method", ["merit", "filter"])
def test_the_objectives_hessian_as_first_matrix_solves_a_qp_at_once(method):
    result = sequad.solve(problems.get("hs76"), algorithm=method)
    assert (result.nit, result.nhev) == (1, 1) and result.fun == pytest.approx(-103 / 22)
    assert sequad.solve(problems.get("hs76"), algorithm=method, hessian="lbfgs").nit > 1


def test_merit_needs_its_penalty_update(monkeypatch):
    arctangent = problem(lambda a, b: b**2, [3.0, 1.0], lambda a, b: [np.arctan(a)], equal=True)
    result = sequad.solve(arctangent, algorithm="merit")
    assert result.success and result.x == pytest.approx([0, 0], abs=1e-7)
    monkeypatch.setattr(MeritMethod, "_raise_penalty", lambda *_: False)
    assert sequad.solve(arctangent, algorithm="merit").nfev > 2 * result.nfev


def test_filter_restores_until_its_filter_admits_a_point():
    far = problem(lambda a, b: a + b, [3.0, 1.0], lambda a, b: [a**2 + b**2 - 2], equal=True)
    run = Run(far, sequad.Options(algorithm="filter"), far.x0)
    run.step()
    run.method.corners = [(0.5, -np.inf)]  # bars every point of violation 0.5 or more
    answer = run.solve()
    assert answer.outcome == "optimal"
    restored = [record.x for record in answer.history if record.note.startswith("restoration step")]
    violations = [abs(x @ x - 2) for x in (far.x0, *restored)]
    assert violations == sorted(violations, reverse=True) and violations[-1] < 0.5 <= violations[-2]
    for old, new in zip((far.x0, *restored), restored, strict=False):
        assert np.linalg.norm(new - old) <= 0.1 * (1 + np.linalg.norm(new))
    assert len(restored) > 2 and answer.history[len(restored) + 1].phase == "optimality"


def test_filter_asks_the_lagrangian_to_fall_once_nearly_feasible():
    steps = [record.note for record in sequad.solve(problems.get("hs60"), algorithm="filter").history[1:]]
    assert steps[0] == "filter step"
    assert {record.note for record in sequad.solve(problems.get("hs5"), algorithm="filter").history[1:]} == {
        "Lagrangian step"
    }
