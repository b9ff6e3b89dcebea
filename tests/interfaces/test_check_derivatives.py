"""`check_derivatives` names what is wrong, and only that."""

import numpy as np
import pytest
import scipy.sparse
from scipy.optimize import NonlinearConstraint, rosen, rosen_der, rosen_hess, rosen_hess_prod

import sequad

X = [0.7, -1.1, 1.9]


def places(check):
    return sorted((entry.derivative, entry.row, entry.column) for entry in check.wrong)


@pytest.mark.parametrize("second", [{"hess": rosen_hess}, {"hessp": rosen_hess_prod}])
@pytest.mark.parametrize("x", [X, [0, 0, 0], [1, 1, 1], [1e4, 1e-6, 3]])
def test_right_derivatives_pass(x, second):
    check = sequad.check_derivatives(rosen, x, jac=rosen_der, **second)
    assert check, str(check)
    assert check.checked == ("gradient", "hessian")


def test_wrong_entries_of_the_gradient_and_the_jacobian_are_named():
    squares = NonlinearConstraint(np.square, 0, 9, jac=lambda x: np.diag(2 * x) + np.eye(3, k=2))
    check = sequad.check_derivatives(rosen, X, jac=lambda x: rosen_der(x) * [1, 1.001, 1], constraints=squares)
    assert not check
    assert places(check) == [("gradient", None, 1), ("jacobian", 0, 2)]
    assert "jacobian[0, 2] is 1 but differences give 0" in str(check)


def test_a_wrong_hessian_is_told_from_a_wrong_constraint_hessian():
    sphere = NonlinearConstraint(lambda x: x @ x, 0, 9, lambda x: 2 * x, lambda x, v: v[0] * np.diag([2, 2, 1]))
    extra = np.eye(3, k=2) + np.eye(3, k=-2)
    check = sequad.check_derivatives(rosen, X, jac=rosen_der, hess=lambda x: rosen_hess(x) + extra, constraints=sphere)
    assert places(check) == [("constraints' hessian", 2, 2), ("hessian", 2, 0)]


def test_an_entry_that_the_sparsity_lacks_is_named():
    listed = {"jacobian": lambda x: [x[1]], "jacobian_sparsity": ([0], [0]), "constraint_names": ["area"]}
    problem = sequad.Problem(sum, X, constraints=lambda x: x[0] * x[1], lower=[0], **listed)
    assert str(sequad.check_derivatives(problem)) == "jacobian['area', 1] is 0 but differences give 0.7"


def test_a_maximisation_is_reported_in_its_own_sense():
    problem = sequad.Problem(lambda x: x @ x, [3.0], gradient=lambda x: x, maximize=True)
    assert str(sequad.check_derivatives(problem)) == "gradient[0] is 3 but differences give 6"


def test_noise_is_not_blamed_on_the_gradient():
    assert sequad.check_derivatives(lambda x: np.float32(rosen(x)), X, jac=rosen_der)


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        ({}, ValueError, "no derivatives"),
        ({"jac": lambda x: x * np.nan}, ValueError, "entry 0 of the gradient is nan"),
        ({"grad": rosen_der}, TypeError, "'grad'"),
        ({"jac": rosen_der, "tolerance": -1}, ValueError, "tolerance"),
    ],
)
def test_a_check_that_cannot_be_made_says_why(arguments, error, words):
    with pytest.raises(error, match=words):
        sequad.check_derivatives(rosen, X, **arguments)


def test_a_huge_dense_check_is_refused():
    n = 10**4
    identity = {"constraints": np.copy, "jacobian": lambda x: scipy.sparse.eye_array(n), "lower": np.zeros(n)}
    with pytest.raises(ValueError, match="declare the sparsity"):
        sequad.check_derivatives(sequad.Problem(sum, np.ones(n), **identity))
