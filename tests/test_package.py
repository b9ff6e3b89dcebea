import subprocess
import sys
import tomllib
from pathlib import Path

import sequad

ROOT = Path(__file__).resolve().parents[1]
FIRST_SOLVE = """
import sys, sequad
before = set(sys.modules)
assert sequad.minimize(lambda x: x @ x, [1.0, 2.0], constraints={"type": "ineq", "fun": lambda x: x[0] - 1}).success
print(*set(sys.modules) - before, *{"matplotlib", "joblib", "casadi", "jax", "pyomo"} & before)
"""


def test_import_loads_all_that_a_solve_needs_and_no_extra():
    done = subprocess.run([sys.executable, "-c", FIRST_SOLVE], capture_output=True, text=True, check=True)
    assert done.stdout.split() == []


def test_the_api_page_lists_the_public_names():
    lines = (ROOT / "docs" / "api.md").read_text(encoding="utf-8").splitlines()
    assert {line.removeprefix("::: sequad.") for line in lines if line.startswith(":::")} >= set(sequad.__all__)


def test_the_version_is_that_of_the_distribution():
    assert tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"] == sequad.__version__
