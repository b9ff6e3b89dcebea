"""Compare the tape's values and derivatives with the AMPL Solver Library's, at the start and at a second point.

python benchmarks/nl_agreement.py ../shared/judge ../shared/models/{cute,process,large}
"""

import argparse
import gzip
import multiprocessing
import sys
import tempfile
from pathlib import Path

import numpy as np
import scipy.sparse

from sequad import read_nl

TOLERANCE = 1e-9  # relative to the largest entry; sums taken in another order differ by rounding
WEIGHT = 0.7  # of the objective in the Lagrangian


def in_fresh_processes(function, paths):
    """The library holds one model a process."""
    with multiprocessing.get_context("fork").Pool(1, maxtasksperchild=1) as pool:
        yield from zip(paths, pool.imap(function, paths), strict=True)


def unpacked(path, folder):
    plain = Path(folder, "model.nl")
    plain.write_bytes(gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes())
    return plain


def command_line(description):
    """The models named on the command line, with the judge made importable."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("judge", help="the folder that holds model.py")
    parser.add_argument("models", nargs="+", type=Path, help=".nl files, or folders of them")
    arguments = parser.parse_args()
    sys.path.insert(0, arguments.judge)
    return [file for path in arguments.models for file in (sorted(path.glob("*.nl*")) if path.is_dir() else [path])]


def difference(ours, theirs):
    """Relative to the largest entry. NaN where the library cannot evaluate."""
    size = abs(theirs).max() if theirs.size else 0.0
    if not np.isfinite(size):
        return np.nan
    return np.nan_to_num(abs(ours - theirs).max() / max(1, size), nan=np.inf) if ours.size or theirs.size else 0.0


def of_tape(problem, x, y):
    def stored(values, pattern):
        return scipy.sparse.csr_array((values, pattern.indices, pattern.indptr), (pattern.rows, pattern.columns))

    sense = -1 if problem.maximize else 1  # the judge presents every model as a minimisation
    found = {
        "objective": np.array(sense * problem.objective(x)),
        "gradient": sense * problem.gradient(x),
        "Hessian": stored(problem.hessian(x, WEIGHT * sense, y), problem.hessian_sparsity),
    }
    if problem.m:
        found["constraints"] = problem.constraints(x)
        found["Jacobian"] = stored(problem.jacobian(x), problem.jacobian_sparsity)
    return found


def of_library(model, x, y):
    hessian = (model.hess_values(x, WEIGHT, y), (model.hess_rows, model.hess_cols))
    return {
        "objective": np.array(model.f(x)),
        "gradient": model.g(x),
        "Hessian": scipy.sparse.csr_array(hessian, (model.n, model.n)),
        "constraints": model.c(x),
        "Jacobian": model.jac(x),
    }


def excuse(model, part, ours, x, y):
    """Why the library is no measure of this part, on the evidence of its own results; empty if it is one."""
    theirs = of_library(model, x, y)[part]
    nearby = (of_library(model, x * (1 + units * np.finfo(float).eps), y)[part] for units in (-3, -2, -1, 1, 2, 3))
    if (noise := max(difference(other, theirs) for other in nearby)) >= difference(ours, theirs) / 2:
        return f"the library's own moves by {noise:.1e} when x moves in its last digit"
    if function := {"gradient": model.f, "Jacobian": model.c}.get(part):
        moves = np.diag(1e-6 * (1 + abs(x)))
        slopes = np.array([(function(x + move) - function(x - move)) / (2 * move.sum()) for move in moves]).T
        if (error := difference(ours, slopes)) < 1e-4 * difference(theirs, slopes):
            return f"differences of the library's own values side with the tape, to {error:.1e}"
    return ""


def compare(path):
    """Each part's name, its difference, and the excuse for one above the tolerance."""
    from model import Model

    with tempfile.TemporaryDirectory() as folder:
        model = Model(unpacked(path, folder))
    problem, random = read_nl(path), np.random.default_rng(0)
    ours = np.concatenate([problem.x0, problem.lb, problem.ub, problem.lower, problem.upper])
    theirs = np.concatenate([model.x0, model.xl, model.xu, model.cl, model.cu])
    same = np.array_equal(ours.clip(-1e19, 1e19), theirs.clip(-1e19, 1e19)) and problem.maximize == (model.sense < 0)
    second = np.clip(model.x0 + 0.1 * (1 + abs(model.x0)) * random.random(model.n), model.xl, model.xu)
    found = [("data", 0.0 if same else np.inf, "")]
    for x in (model.x0, second):
        y = random.normal(size=model.m)
        library = of_library(model, x, y)
        for part, taped in of_tape(problem, x, y).items():
            error = difference(taped, library[part])
            found.append((part, error, excuse(model, part, taped, x, y) if error > TOLERANCE else ""))
    return found


def main():
    paths = command_line(__doc__)
    import model  # noqa: F401  (compiled and loaded once, before the forks)

    errors, faults = [], 0
    for path, found in in_fresh_processes(compare, paths):
        for part, error, reason in found:
            errors.append(error)
            if error > TOLERANCE:
                faults += not reason
                print(f"{path.name}: the {part} differs by {error:.1e}; {reason or 'UNEXPLAINED'}")
    errors = np.array(errors)
    print(f"{len(paths)} models: {np.sum(errors <= TOLERANCE)} comparisons agree to {TOLERANCE:.0e}", end=", ")
    print(f"{np.sum(errors > TOLERANCE)} do not ({faults} unexplained), the library fails in {np.isnan(errors).sum()}")
    return faults > 0


if __name__ == "__main__":
    sys.exit(int(main()))
