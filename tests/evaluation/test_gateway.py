"""What the gateway promises about calls: copies, bounds, counts, limits, failures and constants."""

import numpy as np
import pytest
import scipy.sparse

from sequad import EvaluationError, Options, Problem
from sequad.errors import Stop
from sequad.evaluation.budget import Budget
from sequad.evaluation.gateway import Gateway
from sequad.problem import Block


class Spy:
    def __init__(self, function):
        self.function, self.points = function, []

    def __call__(self, x, *rest):
        self.points.append(x.copy())
        return self.function(x, *rest)


def gateway(objective, x0, budget=None, options=None, **arguments):
    return Gateway(Problem(objective, x0, **arguments), Options(**(options or {})), budget or Budget())


def derivatives(gate, x=None):
    x = gate.problem.x0 if x is None else np.array(x, float)
    return gate.derivatives(x, *gate.values(x))


def test_a_changed_argument_and_a_reused_buffer_harm_nothing():
    buffer = np.zeros(2)

    def constraints(x):
        x *= 2
        buffer[:] = x
        return buffer

    gate = gateway(lambda x: x.fill(7) or 1.0, [1, 2], constraints=constraints, lower=[0, 0])
    x = np.array([1.0, 2.0])
    first, second = gate.values(x), gate.values(x + 1)
    assert (x.tolist(), first[1].tolist(), second[1].tolist()) == ([1, 2], [2, 4], [4, 6])


def test_calls_stay_within_the_bounds_are_never_repeated_and_are_all_counted():
    spy, lb, ub = Spy(lambda x: np.exp(x).sum()), np.array([0, 0, 1, 0.0]), np.array([1, 1, 1, 1e-9])
    gate = gateway(spy, [0, 1, 1, 0], lb=lb, ub=ub)
    for x in (gate.problem.x0, np.array([-5, 5, 5, 5.0]), gate.problem.x0):
        derivatives(gate, x)
        gate.sharpen(x, *gate.values(x))
        derivatives(gate, x)
    points = np.array(spy.points)
    assert ((points >= lb) & (points <= ub)).all()
    assert len(np.unique(points, axis=0)) == len(points) == gate.nfev


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 1j, np.array([np.nan])])
def test_a_value_that_is_no_real_number_is_a_failure(value):
    gate = gateway(lambda x: value, [1.0])
    assert gate.values(np.ones(1)) is None
    assert "the objective is" in gate.last_failure


def test_a_failure_names_the_constraint_or_gives_the_reason():
    def refuse(x):
        raise EvaluationError("no flow")

    gate = gateway(sum, [1.0], constraints=lambda x: [0, np.nan], lower=[0, 0], constraint_names=["mass", "heat"])
    assert (gate.values(np.ones(1)), gate.last_failure) == (None, "constraint 'heat' is nan")
    gate = gateway(refuse, [1.0])
    assert gate.values(np.ones(1)) is None
    assert "no flow" in gate.last_failure


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({"objective": lambda x: x}, ValueError, "the objective must return one number"),
        ({"objective": lambda x: None}, TypeError, "the objective must return real numbers"),
        ({"gradient": lambda x: [1, 2, 3]}, ValueError, "the gradient must return 2 numbers"),
        ({"constraints": lambda x: x, "lower": [0]}, ValueError, "constraints must return one number"),
        ({"constraints": sum, "lower": [0], "jacobian": lambda x: np.eye(2)}, ValueError, r"shape \(1, 2\)"),
        ({"constraints": sum, "lower": [0], "jacobian_sparsity": ([0], [2])}, ValueError, "lists column 2"),
    ],
)
def test_a_wrong_return_names_the_function(arguments, error, words):
    with pytest.raises(error, match=words):
        derivatives(gateway(**{"objective": sum, "x0": [1.0, 2.0]} | arguments))


def test_a_maximisation_is_turned_round():
    gate = gateway(lambda x: x @ x, [3.0], hessian=lambda x, weight, y: [[2 * weight]], maximize=True)
    x = gate.problem.x0
    assert gate.values(x)[0] == -9
    assert derivatives(gate)[0] == pytest.approx([-6])
    assert gate.hessian(x, 1.0, np.empty(0)).dense() == [[-2]]


@pytest.mark.parametrize("limit", range(0, 40, 3))
def test_max_evaluations_holds_inside_differences(limit):
    spy = Spy(lambda x: np.cos(x).sum())
    gate = gateway(spy, np.ones(5), options={"max_evaluations": limit})
    with pytest.raises(Stop, match="evaluation_limit"):
        for shift in range(100):
            derivatives(gate, np.full(5, 1.0 + shift))
    assert len(spy.points) == gate.nfev <= limit


def test_the_deadline_holds_to_one_evaluation_inside_differences():
    budget = Budget()

    def objective(x):
        if gate.nfev == 15:
            budget.deadline = 0.0
        return x @ x

    gate = gateway(objective, np.ones(30), budget)
    with pytest.raises(Stop, match="time_limit"):
        derivatives(gate)
    assert gate.nfev == 15


def test_a_linear_block_and_a_constant_hessian_are_evaluated_once():
    jacobian, hessian = Spy(lambda x: [[1.0, 2.0]]), Spy(lambda x, weight, y: 2 * weight * np.eye(2))
    gate = gateway(
        lambda x: x @ x,
        [1, 1],
        gradient=lambda x: 2 * x,
        constraints=[Block(lambda x: x[0] + 2 * x[1], 1, jacobian)],
        lower=[0],
        linear=True,
        quadratic=True,
        hessian=hessian,
    )
    for weight in (1.0, 3.0):
        assert derivatives(gate, [weight, 0])[1].dense().tolist() == [[1, 2]]
        assert gate.hessian(np.full(2, weight), weight, np.ones(1)).dense()[1, 1] == 2 * weight
    assert (len(jacobian.points), len(hessian.points)) == (1, 1)


@pytest.mark.parametrize("form", [np.asarray, scipy.sparse.csr_array, scipy.sparse.coo_matrix])
def test_the_pattern_grows_when_a_new_entry_appears(form):
    n = 30
    gate = gateway(
        sum,
        np.zeros(n),
        gradient=np.ones_like,
        constraints=lambda x: x**2,
        lower=np.zeros(n),
        jacobian=lambda x: form(np.diag(2 * x)),
    )
    for x in (np.zeros(n), np.eye(n)[3], np.arange(n) + 1.0, np.eye(n)[5]):
        jacobian = derivatives(gate, x)[1]
        assert np.array_equal(jacobian.dense(), np.diag(2 * x))
    assert jacobian.pattern.size == n


def test_listed_entries_may_be_unordered_and_repeated():
    listed = {"jacobian": lambda x: [1.0, 2.0, 4.0], "jacobian_sparsity": ([1, 0, 1], [0, 1, 0])}
    gate = gateway(sum, [1, 1], gradient=np.ones_like, constraints=lambda x: x, lower=[0, 0], **listed)
    assert derivatives(gate)[1].dense().tolist() == [[0, 2], [5, 0]]


@pytest.mark.parametrize("sharpened", [False, True])
def test_a_restored_gateway_goes_on_to_the_same_bits(sharpened):
    def make():
        return gateway(lambda x: np.float32(np.exp(x).sum()), [1, 2], constraints=np.sin, lower=[0, 0])

    first, second, x = make(), make(), np.array([1.01, 2.02])
    derivatives(first)
    if sharpened:
        first.sharpen(first.problem.x0, *first.values(first.problem.x0))
    second.restore(first.snapshot())
    (g, jacobian), (again, jacobian_again) = derivatives(first, x), derivatives(second, x)
    assert (g.tobytes(), jacobian.values.tobytes()) == (again.tobytes(), jacobian_again.values.tobytes())
    assert (first.nfev, first.sharp) == (second.nfev, second.sharp)


def test_rebinding_forgets_the_old_parameters_values():
    def row(x, a):
        return a * x

    gate = gateway(lambda x, a: a * x[0] ** 2, [1], constraints=row, lower=[0], linear=True, parameters={"a": 1})
    derivatives(gate)
    gate.rebind(gate.problem.replace(parameters={"a": 3}))
    g, jacobian = derivatives(gate)
    assert (g[0], jacobian.values[0]) == pytest.approx((6, 3))
