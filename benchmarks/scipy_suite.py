"""SciPy's installed tests of SLSQP, with sequad in its place: python benchmarks/scipy_suite.py [pytest's arguments]"""

import sys

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import _slsqp_py

import sequad

scipy_minimize = scipy.optimize.minimize


def minimize(*arguments, method, **keywords):
    return scipy_minimize(*arguments, method=sequad.sqp, **keywords)


def behind_fmin_slsqp(fun, x0, args, **keywords):
    return sequad.sqp(fun, np.ravel(x0), args, **keywords)


if __name__ == "__main__":
    scipy.optimize.minimize, _slsqp_py._minimize_slsqp = minimize, behind_fmin_slsqp
    suite = ["--pyargs", "scipy.optimize.tests.test_slsqp", "-q", "--noconftest", "-p", "no:cacheprovider"]
    sys.exit(pytest.main([*suite, *sys.argv[1:]]))
