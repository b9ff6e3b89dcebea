import math

import numpy as np
import pytest
import scipy.sparse
from parametric import disc, example, nearest, stored
from scipy.interpolate import CubicSpline

import sequad


def sensitivity_of(problem, *names, **options):
    solver = sequad.Solver(problem, **options)
    assert solver.solve().success
    return solver.sensitivity(*names)


@pytest.mark.parametrize("missing", [(), ("hessian",), ("gradient", "jacobian", "hessian")])
@pytest.mark.parametrize("options", [{}, {"x_scale": [8.0, 0.25]}, {"algorithm": "merit"}])
def test_the_disc_in_closed_form(missing, options):
    found = sensitivity_of(disc((3.0, 4.0), 2.0, **dict.fromkeys(missing)), **options)
    direction = np.array([0.6, 0.8])
    assert found.valid and not found.reason
    assert found.dx["radius"] == pytest.approx(direction, abs=1e-6)
    assert found.dx["target"] == pytest.approx(0.4 * (np.eye(2) - np.outer(direction, direction)), abs=1e-6)
    assert found.dfun["radius"] == pytest.approx(-6.0) and found.dfun["target"] == pytest.approx(6 * direction)
    assert found.dy["radius"] == pytest.approx([1.25], abs=1e-6)  # y = 1 - |target| / radius


def mpc_in_transit():
    return example("mpc").controller().replace(parameters={"state": [0.6, 345.0, 301.0], "target": 0.5})


@pytest.mark.parametrize(
    ("make", "derivatives"),
    [
        (lambda: example("williams_otto").reactor(), "trace"),
        (lambda: example("williams_otto").reactor(), "auto"),
        (stored, "trace"),
        (mpc_in_transit, "trace"),
    ],
)
def test_agreement_with_differences_of_solves(make, derivatives):
    problem = make()
    found = sensitivity_of(problem, derivatives=derivatives)
    solver = sequad.Solver(problem, derivatives="trace", tol=1e-12, feasibility_tol=1e-12)
    assert found.valid
    for name, value in problem.parameters.items():
        step = 1e-6 * value * np.random.default_rng(0).uniform(0.5, 1, np.shape(value))
        ahead, behind = (solver.solve(parameters=problem.parameters | {name: value + s}) for s in (step, -step))
        for field, table in (("x", found.dx), ("y", found.dy), ("fun", found.dfun)):
            change = (ahead[field] - behind[field]) / 2
            assert np.dot(table[name], step) == pytest.approx(change, abs=1e-5 * np.abs(change).max())


@pytest.mark.parametrize(("value", "function", "slope"), [(1e-13, lambda p: 1 + p, 1.0), (1e-9, np.log, 1e9)])
def test_a_small_parameter_may_be_a_size_or_an_accident(value, function, slope):
    problem = sequad.Problem(lambda x, p: (x[0] - function(p)) ** 2, [0.0], parameters={"p": value})
    assert sensitivity_of(problem, derivatives="trace").dx["p"] == pytest.approx([slope], rel=1e-6)


def test_a_prediction_is_right_to_first_order_and_saves_iterations():
    solver = sequad.Solver(disc())
    solved, found, moved = solver.solve(), solver.sensitivity(), {"target": [2.0, 1.0002], "radius": 1.0001}
    prediction = found.predict(moved)
    assert prediction.x == pytest.approx(nearest(**moved), abs=1e-7)
    assert prediction.fun == pytest.approx((np.hypot(2, 1.0002) - 1.0001) ** 2, abs=1e-7)
    assert solver.solve(parameters=moved, warm_start=prediction).nit < solver.solve(warm_start=solved).nit


def test_a_prediction_stays_within_the_bounds():
    assert sensitivity_of(disc(ub=1.0)).predict({"radius": 9.0}).x.tolist() == [1.0, 1.0]


def twice(x, p):
    return [x[0] + x[1] - p, 2 * (x[0] + x[1] - p)]


@pytest.mark.parametrize(
    ("objective", "more", "reason"),
    [
        (
            lambda x, p: (x - p) @ (x - p),
            {"ub": [1.0, 5.0], "variable_names": ["flow", "heat"]},
            "'flow' is at a bound",
        ),
        (lambda x, p: x @ x, {"constraints": twice, "lower": [0, 0], "upper": [0, 0]}, "linearly dependent"),
        (lambda x, p: (x[0] + x[1] - p) ** 2, {}, "not isolated"),
        (lambda x, p: (x[0] - p) ** 4 + x[1] ** 2, {}, "not isolated"),
        (lambda x, p: x @ x + x[0] * (1 - p) ** 0.5, {}, "both sides of parameter 'p'"),
    ],
)
def test_degeneracy_is_named(objective, more, reason):
    found = sensitivity_of(sequad.Problem(objective, [0.0, 3.0], parameters={"p": 1.0}, **more), derivatives="trace")
    assert not found.valid and reason in found.reason and reason in repr(found)
    assert np.isfinite(found.predict({"p": 0.9}).x).all()


def test_what_has_no_answer_is_refused():
    solver = sequad.Solver(disc())
    with pytest.raises(ValueError, match="none yet"):
        solver.sensitivity()
    solver.solve(maxiter=1)
    with pytest.raises(ValueError, match="ended with iteration_limit"):
        solver.sensitivity()
    solver.solve()
    with pytest.raises(ValueError, match="unknown parameter 'size'"):
        solver.sensitivity("size")
    with pytest.raises(ValueError, match="'target' has changed"):
        solver.sensitivity("radius").predict({"target": [0.0, 0.0]})


def follower(shape, kind, p=(0.0, 1.0), x=(0.0, 1.0), cost=0.0):
    """x[0] follows shape(p), each from an offset and in a unit. The optimum is cost + shape(p) / 2."""

    def parts(z, p_now):
        first, aim = (z[0] - x[0]) / x[1], shape((p_now - p[0]) / p[1])
        return first - aim, z[1] - first, aim

    def objective(z, p):
        miss, lag, aim = parts(z, p)
        return cost + np.cosh(miss) - 1 + lag**2 + aim / 2

    def gradient(z, p):
        miss, lag, _ = parts(z, p)
        return [(np.sinh(miss) - 2 * lag) / x[1], 2 * lag]

    start, given = [x[0] + 0.7 * x[1], 1.0], gradient if kind == "supplied" else None
    problem = sequad.Problem(objective, start, gradient=given, parameters={"p": p[0]})
    with np.errstate(over="ignore"):
        return sensitivity_of(problem, derivatives="trace" if kind == "traced" else "auto")


KINDS = ["traced", "supplied", "differenced"]
PLACES = [(0.0, 1.0), (0.0, 1e-7), (1e-6, 1e-6), (1e-13, 1.0), (1e3, 1.0), (1.7e9, 60.0)]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [np.sin, np.expm1, np.tanh])
@pytest.mark.parametrize("p", PLACES)
def test_a_parameter_of_any_size_and_scale(kind, shape, p):
    found, accuracy = follower(shape, kind, p), 1e-7 if kind == "traced" else 1e-4
    assert found.valid, found.reason
    assert [*found.dx["p"] * p[1], found.dfun["p"] * p[1]] == pytest.approx([1, 1, 0.5], abs=accuracy)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("x", "cost"), [((1e3, 1.0), 0.0), ((1e5, 1e5), 0.0), ((0.0, 1e-5), 1e3)])
def test_a_variable_of_any_size_and_scale(kind, x, cost):
    found = follower(np.sin, kind, x=x, cost=cost)
    assert found.valid, found.reason
    assert found.dx["p"] == pytest.approx([x[1], 1], rel=1e-4)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("shape", [abs, lambda t: np.clip(t, 0, 1), lambda t: np.maximum(t + 300, 300) - 300])
@pytest.mark.parametrize("p", [(0.0, 1.0), (1e-6, 1e-6), (1e3, 1.0), (1e-13, 1.0), (1e-8, 1.0)])
def test_a_kink_in_a_parameter(kind, shape, p):
    found = follower(shape, kind, p)
    assert not found.valid and "kink" in found.reason and "parameter 'p'" in found.reason


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("corner", "slope"), [(-1e-5, 1), (1e-5, 0), (0.01, 0)])
def test_a_kink_nearby_does_no_harm(kind, corner, slope):
    found = follower(lambda t: np.maximum(t, corner), kind)
    assert found.valid and found.dx["p"] == pytest.approx([slope, slope], abs=1e-4)


@pytest.mark.parametrize("derivatives", ["trace", "auto"])
@pytest.mark.parametrize(
    ("objective", "more"),
    [
        (lambda x, p: (x[0] + x[1] - p) ** 2 + 1, {}),
        (lambda x, p: np.hypot(1, x[0] + 3 * x[1]) - p * (x[0] + 3 * x[1]) / 2, {}),
        (lambda x, p: (x[0] - p + 1) ** 2 + np.maximum(x[0], 0) ** 2 + x[1] ** 2, {}),  # the curvature jumps
        # The bound and the constraint touch, which shows only as the point converges.
        (lambda x, p: x @ x, {"constraints": lambda x, p: [x @ x - p], "lower": [0], "lb": [1, -9]}),
    ],
)
def test_valleys_jumps_in_curvature_and_touching_constraints(derivatives, objective, more):
    found = sensitivity_of(
        sequad.Problem(objective, [2.0, 1.0], parameters={"p": 1.0}, **more), derivatives=derivatives
    )
    assert not found.valid and found.reason


def test_a_spline_is_smooth_at_its_knots():
    curve = CubicSpline([0, 1, 2, 3, 4], [0, 1, 0, 2, 1])
    problem = sequad.Problem(lambda x, p: (x[0] - curve(p)) ** 2, [0.0], parameters={"p": 2.0})
    found = sensitivity_of(problem, derivatives="trace")
    assert found.valid and found.dx["p"] == pytest.approx(curve([2.0], 1), rel=1e-10)


@pytest.mark.parametrize(("noise", "valid"), [(1e-9, True), (1e-3, False)])
def test_noise_is_outgrown_or_reported(noise, valid):
    def gradient(x, p):
        return 2 * (x - p**2) + noise * np.sin(1e13 * (x + 0.7 * p))

    problem = sequad.Problem(lambda x, p: (x[0] - p**2) ** 2, [0.0], gradient=gradient, parameters={"p": 1.5})
    found = sensitivity_of(problem, tol=10 * noise)
    assert found.valid == valid
    assert not valid or found.dx["p"] == pytest.approx([3], rel=1e-5)


def test_differences_keep_to_the_bounds_and_survive_the_edge_of_a_domain():
    def objective(x, p):
        assert x[0] <= 1.0001
        return (x[0] - 1 - math.sqrt(1.0001 - p) + 0.01) ** 2 + 1

    found = sensitivity_of(sequad.Problem(objective, [0.0], ub=1.0001, parameters={"p": 1.0}))
    assert found.valid and found.dx["p"] == pytest.approx([-50], rel=1e-4)


def test_a_sparse_hessian_is_differenced_in_groups():
    n, calls = 300, []
    chain = scipy.sparse.diags_array([-1.0, 3.0, -1.0], offsets=[-1, 0, 1], shape=(n, n))
    problem = sequad.Problem(
        lambda x, p: x @ (chain @ x / 2 - p) + np.sum(x**4) / 4,
        np.zeros(n),
        gradient=lambda x, p: calls.append(p) or chain @ x - p + x**3,
        hessian_sparsity=chain,
        parameters={"p": 2.0},
    )
    solver = sequad.Solver(problem)
    x = solver.solve().x
    calls.clear()
    found = solver.sensitivity()
    assert found.valid and len(calls) < 40
    assert found.dx["p"] == pytest.approx(np.linalg.solve(chain.toarray() + np.diag(3 * x**2), np.ones(n)), rel=1e-8)


def wave(xp, x, p):
    """A maximisation with an active constraint, whose first parameter no difference can resolve."""
    return -((x[0] - xp.sin(1e15 * p[0])) ** 2) - x[1] ** 2, x[1] - xp.fmax(p[1], 1) ** 2


@pytest.fixture(params=["trace", "jax", "casadi"])
def maker(request):
    if request.param != "jax":
        yield request.param
        return
    config = pytest.importorskip("jax").config
    before = config.jax_enable_x64
    config.update("jax_enable_x64", True)
    yield "jax"
    config.update("jax_enable_x64", before)


def wave_solver(maker, p):
    if maker == "casadi":
        casadi = pytest.importorskip("casadi")
        x, symbols = casadi.MX.sym("x", 2), casadi.MX.sym("p", 2)
        f, g = wave(casadi, x, symbols)
        problem = sequad.from_casadi({"x": x, "p": symbols, "f": f, "g": g}, p=p, lbg=0)
        return sequad.Solver(problem.replace(maximize=True))
    xp = pytest.importorskip("jax.numpy") if maker == "jax" else np
    problem = sequad.Problem(
        lambda x, idle, p: wave(xp, x, p)[0],
        [0.0, 0.0],
        constraints=lambda x, idle, p: [wave(xp, x, p)[1]],
        lower=[0.0],
        maximize=True,
        parameters={"idle": [[np.inf, 1.0]], "p": p},
    )
    return sequad.Solver(problem, derivatives=maker)


def test_derivatives_by_parameters_are_exact_where_they_can_be(maker):
    solver = wave_solver(maker, [1e-15, 2.0])
    assert solver.solve().success
    found = solver.sensitivity("p")
    assert found.valid, found.reason
    assert found.dx["p"] * [1e-15, 1] == pytest.approx(np.diag([np.cos(1), 4]), abs=1e-10)
    assert [found.dfun["p"][1], found.dy["p"][0, 1]] == pytest.approx([-32, -8], rel=1e-7)
    assert solver.solve(parameters={"p": [1e-15, 1.0]}).success
    assert "'p' are not the same on both sides" in solver.sensitivity().reason


def test_a_term_in_a_parameter_that_the_tape_has_lost():
    def objective(x, p):
        return (x[0] - 1) ** 2 + (p * x[0] if isinstance(p, float) else 0)

    with pytest.raises(ValueError, match="beside the answer and its parameters"):
        sensitivity_of(sequad.Problem(objective, [0.0], parameters={"p": 0.0}), derivatives="trace")
