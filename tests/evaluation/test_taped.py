"""The gateway to a tape gives what the plain gateway gives."""

import signal

import hs71
import numpy as np
import pytest

import sequad
from sequad.evaluation import budget
from sequad.evaluation.choice import gateway_for
from sequad.evaluation.exact.taped import TapeGateway
from sequad.evaluation.gateway import Gateway


@pytest.fixture
def problem(tmp_path):
    (tmp_path / "model.nl").write_text(hs71.nl_text())
    return sequad.read_nl(tmp_path / "model.nl")


@pytest.mark.parametrize("maximize", [False, True])
def test_values_and_derivatives_agree_and_are_taken_within_the_bounds(problem, maximize):
    problem, x, y = problem.replace(maximize=maximize), np.array([0.0, 2.0, 3.0, 9.0]), np.array([0.5, -2.0])
    found = []
    for gateway in (gateway_for(problem, sequad.Options(), x), Gateway(problem, sequad.Options(), budget.Budget())):
        f, c = gateway.values(x)
        gradient, jacobian = gateway.derivatives(x, f, c)
        found.append(np.r_[f, c, gradient, jacobian.dense().ravel(), gateway.hessian(x, 2.0, y).dense().ravel()])
    assert np.array_equal(*found) and abs(found[0][0]) == hs71.objective([1, 2, 3, 5])


def test_a_function_of_the_users_own_is_not_passed_over(problem):
    options = sequad.Options()
    assert isinstance(gateway_for(problem, options, problem.x0), TapeGateway)
    for name in ("objective", "gradient", "constraints", "jacobian", "hessian"):
        own = problem.replace(**{name: lambda *arguments, name=name: getattr(problem, name)(*arguments)})
        assert not isinstance(gateway_for(own, options, own.x0), TapeGateway)


def test_a_brief_solve_listens_for_ctrl_c_once_it_has_lasted(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(budget, "clock", lambda: now[0])
    clock = budget.Budget()
    clock.brief = True
    with clock:
        clock.check()
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
        now[0] = 1.0
        clock.check()
        signal.raise_signal(signal.SIGINT)
        assert clock.interrupts == 1
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
