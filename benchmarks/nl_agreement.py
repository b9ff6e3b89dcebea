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

import sequad

TOLERANCE = 1e-9  # relative to the largest entry; sums taken in another order differ by rounding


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
    """None where the library cannot evaluate."""
    size = abs(theirs).max() if theirs.size else 0.0
    if not np.isfinite(size):
        return None
    return np.nan_to_num(abs(ours - theirs).max() / max(1, size), nan=np.inf) if ours.size or theirs.size else 0.0


def differences_at(problem, model, x, y):
    def stored(values, pattern):
        return scipy.sparse.csr_array((values, pattern.indices, pattern.indptr), (pattern.rows, pattern.columns))

    hessian = (model.hess_values(x, 0.7, y), (model.hess_rows, model.hess_cols))
    yield "objective", difference(np.array(model.sense * problem.objective(x)), np.array(model.f(x)))
    yield "gradient", difference(model.sense * problem.gradient(x), model.g(x))
    ours = stored(problem.hessian(x, 0.7 * model.sense, y), problem.hessian_sparsity)
    yield "hessian", difference(ours, scipy.sparse.csr_array(hessian, (model.n, model.n)))
    if model.m:
        yield "constraints", difference(problem.constraints(x), model.c(x))
        yield "jacobian", difference(stored(problem.jacobian(x), problem.jacobian_sparsity), model.jac(x))


def compare(path):
    from model import Model

    with tempfile.TemporaryDirectory() as folder:
        model = Model(unpacked(path, folder))
    problem, random = sequad.read_nl(path), np.random.default_rng(0)
    ours = np.concatenate([problem.x0, problem.lb, problem.ub, problem.lower, problem.upper])
    theirs = np.concatenate([model.x0, model.xl, model.xu, model.cl, model.cu])
    same = np.array_equal(ours.clip(-1e19, 1e19), theirs.clip(-1e19, 1e19)) and problem.maximize == (model.sense < 0)
    second = np.clip(model.x0 + 0.1 * (1 + abs(model.x0)) * random.random(model.n), model.xl, model.xu)
    found = [("data", 0.0 if same else np.inf)]
    for x in (model.x0, second):
        found += differences_at(problem, model, x, random.normal(size=model.m))
    return found


def main():
    paths = command_line(__doc__)
    import model  # noqa: F401  (compiled and loaded once, before the forks)

    sequad.read_nl  # noqa: B018
    errors, skipped = [], 0
    for path, found in in_fresh_processes(compare, paths):
        skipped += sum(error is None for _, error in found)
        errors += [error for _, error in found if error is not None]
        for part, error in found:
            if error is not None and error > TOLERANCE:
                print(f"{path.name}: {part} differs by {error:.1e}")
    print(f"{len(paths)} models, {len(errors)} comparisons, largest difference {max(errors):.1e}")
    print(f"{skipped} more left out where the library cannot evaluate")
    return max(errors) > TOLERANCE


if __name__ == "__main__":
    sys.exit(int(main()))
