"""One program gets the same from cyipopt and from its stand-in. CYIPOPT_PYTHON names a Python that has the real one."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest


def told(python, module):
    command = [python, Path(__file__).with_name("cyipopt_program.py"), module]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True).stdout.splitlines()[-1])


def flattened(tree, path=""):
    if not isinstance(tree, dict | list):
        return {path: tree}
    branches = tree.items() if isinstance(tree, dict) else enumerate(tree)
    return {name: leaf for key, branch in branches for name, leaf in flattened(branch, f"{path}/{key}").items()}


@pytest.mark.skipif("CYIPOPT_PYTHON" not in os.environ, reason="needs the real cyipopt")
def test_the_stand_in_gives_cyipopts_fields_values_and_signs():
    real = told(os.environ["CYIPOPT_PYTHON"], "cyipopt")
    assert min(real["cold"]["mult_x_U"][0], real["cold"]["mult_x_L"][1], *map(abs, real["cold"]["mult_g"])) > 0.01
    assert flattened(told(sys.executable, "sequad.interfaces.cyipopt")) == pytest.approx(flattened(real), abs=1e-5)
