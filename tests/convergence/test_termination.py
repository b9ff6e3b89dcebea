import numpy as np

import sequad
from sequad.convergence.termination import Converged
from sequad.engine.run import Run


def test_a_claim_of_success_is_only_what_the_residuals_bear_out():
    problem = sequad.Problem(lambda x: (x[0] - 2) ** 2, [0.0], gradient=lambda x: 2 * (x - 2))
    run = Run(problem, sequad.Options(), problem.x0)
    run.step()
    none = np.zeros(0)
    assert run.termination.confirm(Converged(), run.method.state.point, none)[0].outcome == "stalled"
    assert run.termination.confirm(Converged(), run.evaluator.complete(np.array([2.0])), none)[0].outcome == "optimal"


def test_large_terms_excuse_only_a_violation_that_rounding_could_leave():
    line = {"constraints": lambda x: [x[0] - x[1]], "jacobian": lambda x: [[1.0, -1.0]], "lower": 0, "upper": 0}
    problem = sequad.Problem(lambda x: 0.0, [1e7, 2e7], gradient=lambda x: np.zeros(2), **line)
    run = Run(problem, sequad.Options(), problem.x0)
    run.step()

    def grade(miss):
        return run.termination.grade(
            run.evaluator.complete(run.scales.scaled(np.array([1e7, 1e7 + miss]))), np.zeros(1)
        )

    assert grade(1e-8) == "optimal" and grade(2e-5) is None
