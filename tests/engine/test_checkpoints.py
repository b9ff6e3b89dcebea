import os
import random
import shutil
import signal
import time

import numpy as np
import pytest
import scipy.optimize
from parametric import ALGORITHMS, STORED_SOLUTION, disc, nearest, standby, stored

import sequad
from sequad import problems
from sequad.engine import checkpoint
from sequad.storage import container as storage
from sequad.storage import keeper


@pytest.fixture
def path(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "fsync", lambda _: None)  # no test cuts the power, and each would wait for the disk
    return tmp_path / "solve.sequad"


def stop(record):
    raise StopIteration


def bits(result):
    fields = [result[name] for name in ("x", "y", "z", "fun", "nit")]
    return [result.outcome, *(np.asarray(field).tobytes() for field in fields), [r[:8] for r in result.history]]


def assert_resumes_at_every_iteration(problem, path, **options):
    whole = sequad.solve(problem, checkpoint=path.with_name("whole"), **options)
    for calls in range(whole.nit + 2):
        result = sequad.solve(problem, checkpoint=path, callback=stop, **options)
        assert len(result.history) == min(calls, whole.nit) + 1
    assert bits(result) == bits(whole)
    if problem.n < 100:  # a sparse factorisation that pivots is analysed anew after each save
        assert bits(whole) == bits(sequad.solve(problem, **options))
    assert (result.nfev, result.njev, result.nhev) == (whole.nfev, whole.njev, whole.nhev)
    return whole


@pytest.mark.parametrize("hessian", ["auto", "exact", "bfgs", "lbfgs", "differences"])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_every_method_resumes_to_the_same_bits(algorithm, hessian, path):
    options = {"algorithm": algorithm, "hessian": hessian, "maxiter": 12}
    assert assert_resumes_at_every_iteration(problems.get("hs71"), path, **options).nit > 3


def apart():
    """A disc and a box that do not meet."""
    return sequad.Problem(lambda x: x[1], [3.0, 2.0], constraints=lambda x: [x @ x], upper=[1.0], lb=[2, -0.5], ub=4)


@pytest.mark.parametrize("options", [{"derivatives": "trace"}, {}, {"derivatives": "trace", "hessian": "lbfgs"}])
def test_restoration_and_recovery_resume(options, path):
    result = assert_resumes_at_every_iteration(apart(), path, maxiter=24, **options)
    assert {"restoration", "recovery"} <= {record.phase for record in result.history}


@pytest.mark.parametrize("algorithm", ALGORITHMS[1:])
def test_the_published_methods_resume_on_conflicting_rows(algorithm, path):
    assert not assert_resumes_at_every_iteration(apart(), path, maxiter=15, algorithm=algorithm).success


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (stored(), {}),
        (stored(), {"derivatives": "trace", "x_scale": [4.0, 1.0, 0.1, 1.0], "constraint_scale": 10.0}),
        (stored(), {"derivatives": "3-point", "qp_solver": "active-set"}),
        (disc(), {"warm_start": {"x": [0.8, 0.6], "y": [-1.0]}}),
        (disc(), {"warm_start": {"x": [-5.0, 3.0], "y": [7.0]}}),
        (sequad.Problem(lambda x: x[0] ** 2 - x[1] ** 2 + x[1] ** 4, [1.0, 0.0]), {"derivatives": "trace"}),
        (problems.get("chain", 200), {}),
        (problems.get("balls", 200), {"hessian": "lbfgs"}),
    ],
    ids=["differences", "scales", "active set", "warm", "distant", "saddle", "sparse", "sparse lbfgs"],
)
def test_other_state_resumes(problem, options, path):
    assert assert_resumes_at_every_iteration(problem, path, maxiter=16, **options).nit > 1


def test_a_limit_inside_an_iteration_loses_only_that_iteration(path):
    whole = sequad.solve(stored())
    for limit in range(1, whole.nfev + 40, 13):
        result = sequad.solve(stored(), checkpoint=path, max_evaluations=limit)
    assert bits(result)[:-1] == bits(whole)[:-1]


def test_scipys_entry_point_resumes(path):
    def solve(**options):
        return scipy.optimize.minimize(scipy.optimize.rosen, [-1.2, 1.0], method=sequad.sqp, options=options)

    assert solve(checkpoint=path, maxiter=9).nit == 9
    assert bits(solve(checkpoint=path)) == bits(solve())


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork and SIGKILL")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_twenty_kills_change_no_bit(path):
    problem, moments = sequad.Problem(scipy.optimize.rosen, np.full(5, -1.2)), random.Random(0)
    whole, reached = sequad.solve(problem), []
    for _ in range(20):
        listen, tell = os.pipe()
        if (child := os.fork()) == 0:
            try:
                sequad.solve(problem, checkpoint=path, callback=lambda _, tell=tell: os.write(tell, b"."))
                signal.pause()
            finally:
                os._exit(1)
        os.close(tell)
        if not reached or reached[-1] < whole.nit:
            os.read(listen, 1)
        time.sleep(moments.uniform(0, 0.005))
        os.kill(child, signal.SIGKILL)
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == -signal.SIGKILL
        os.close(listen)
        reached.append(len(storage.read(path, "checkpoint")[1]["history"]["iteration"]) - 1)
    assert len(set(reached)) > 1
    assert bits(sequad.solve(problem, checkpoint=path)) == bits(whole)
    assert os.listdir(path.parent) == [path.name]


@pytest.mark.parametrize("change", ["release", "algorithm"])
def test_other_code_goes_on_from_the_core(change, path, monkeypatch):
    before = sequad.solve(stored(), checkpoint=path, maxiter=3)
    if change == "release":
        monkeypatch.setattr(checkpoint, "release", lambda: "a later one")
        monkeypatch.setattr(checkpoint, "_restored", None)
    result = sequad.solve(stored(), checkpoint=path, algorithm="merit" if change == "algorithm" else "auto")
    assert result.x == pytest.approx(STORED_SOLUTION, abs=1e-5)
    np.testing.assert_equal(result.history[:4], before.history)
    assert [record.iteration for record in result.history] == list(range(result.nit + 1))
    assert result.history[4].nfev > before.nfev


@pytest.mark.parametrize(
    ("other", "complaint"),
    [
        (stored(), "2 variables and 1 constraints, not 4 and 2"),
        (disc(radius=1.5), "parameter 'radius' differs"),
        (disc(lb=-3.0), "lb differs"),
        (disc().replace(x0=[0.0, 0.0]), "x0 differs"),
        (disc().replace(objective=lambda x, target, radius: x @ x), "the objective was 6.8125 .* now 0.3125"),
        (disc(constraints=lambda x, target, radius: [x @ x - 2]), "constraint 0 was"),
    ],
)
def test_another_problems_checkpoint_is_refused_and_kept(other, complaint, path):
    sequad.solve(disc(), checkpoint=path, maxiter=2)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"solve.sequad' is the checkpoint of another problem: .*{complaint}"):
        sequad.solve(other, checkpoint=path)
    assert path.read_bytes() == before
    assert sequad.solve(disc(), checkpoint=path).x == pytest.approx(nearest([2, 1]))


@pytest.mark.parametrize("kind", ["cut", "empty", "text", "result", "hollow"])
def test_a_file_that_is_no_checkpoint_is_refused_and_kept(kind, path):
    result = sequad.solve(disc(), checkpoint=path, maxiter=2)
    if kind == "result":
        result.save(path)
    elif kind == "hollow":
        storage.write(path, "checkpoint", {"problem": 3})
    else:
        path.write_bytes({"cut": path.read_bytes()[:-40], "empty": b"", "text": b"a year of notes"}[kind])
    before = path.read_bytes()
    with pytest.raises(ValueError, match=r"solve\.sequad.*left as it is"):
        sequad.solve(disc(), checkpoint=path)
    assert path.read_bytes() == before


def test_a_missing_folder_is_reported_before_the_first_iteration(path):
    with pytest.raises(FileNotFoundError, match=r"cannot write the checkpoint.*nowhere"):
        sequad.solve(disc(), checkpoint=path.parent / "nowhere" / "file", callback=pytest.fail)


def test_the_checkpoint_of_version_1_resumes(path, request):
    shutil.copy(request.path.parents[1] / "storage" / "version_1" / "checkpoint.sequad", path)
    result = sequad.solve(stored(), checkpoint=path)
    assert result.success and result.x == pytest.approx(STORED_SOLUTION, abs=1e-5)
    assert result.fun == pytest.approx(-17.0140173)
    assert [(record.iteration, record.nfev) for record in result.history[:4]] == [(0, 17), (1, 22), (2, 27), (3, 32)]
    assert result.history[0].fun == -16.0


@pytest.mark.parametrize("derivatives", ["trace", "auto"])
@pytest.mark.parametrize("maxiter", [1, 100])
def test_a_function_that_has_changed_beside_the_saved_points_is_solved_anew(derivatives, maxiter, path):
    sequad.solve(standby(1.0), checkpoint=path, derivatives=derivatives, maxiter=maxiter)
    result = sequad.solve(standby(-1.0), checkpoint=path, derivatives=derivatives)
    assert result.success and result.x == pytest.approx([1, 3], abs=1e-5)


def test_a_linear_constraint_that_has_changed_beside_the_saved_points(path):
    def problem(slope):
        return standby(0.5).replace(
            constraints=lambda x: [x[0] - slope * x[1]], lower=[-np.inf], upper=[0.0], linear=[True]
        )

    assert sequad.solve(problem(0.1), checkpoint=path).x == pytest.approx([0, 0], abs=1e-6)
    assert sequad.solve(problem(1.0), checkpoint=path).x == pytest.approx([0.75, 0.75], abs=1e-5)


def test_a_tiny_objective_is_told_from_another(path):
    sequad.solve(sequad.Problem(lambda x: 1e-9 * (x[0] - 1) ** 2, [0.0]), checkpoint=path)
    with pytest.raises(ValueError, match="the objective was 1e-09 at a point where it is now 9e-09"):
        sequad.solve(sequad.Problem(lambda x: 1e-9 * (x[0] - 3) ** 2, [0.0]), checkpoint=path)


@pytest.mark.parametrize(("iteration_seconds", "writes"), [(0.0, 2), (1e6, 13)])
def test_writes_keep_pace_with_the_work(iteration_seconds, writes, path, monkeypatch):
    clock, written, write = [0.0], [], storage.write

    def slow_write(*arguments):
        clock[0] += 1
        written.append(write(*arguments))

    def work(record):
        clock[0] += iteration_seconds

    monkeypatch.setattr(keeper, "perf_counter", lambda: clock[0])
    monkeypatch.setattr(storage, "write", slow_write)
    sequad.solve(sequad.Problem(scipy.optimize.rosen, [-1.2, 1.0]), checkpoint=path, maxiter=12, callback=work)
    assert len(written) == writes
    assert storage.read(path, "checkpoint")[1]["history"]["iteration"][-1] == 12


@pytest.mark.parametrize("hessian", ["bfgs", "lbfgs"])
def test_an_exception_leaves_the_last_whole_iteration_in_the_file(hessian, path, monkeypatch):
    def failing(x):
        if next(calls) == 90:
            raise ZeroDivisionError
        return scipy.optimize.rosen(x)

    calls, problem = iter(range(10**6)), sequad.Problem(scipy.optimize.rosen, [-1.2, 1.0])
    monkeypatch.setattr(keeper, "PAUSE", 1e12)
    with pytest.raises(ZeroDivisionError) as caught:
        sequad.solve(problem.replace(objective=failing), checkpoint=path, hessian=hessian)
    assert storage.read(path, "checkpoint")[1]["history"]["iteration"][-1] == caught.value.sequad_result.nit > 5
    assert bits(sequad.solve(problem, checkpoint=path, hessian=hessian)) == bits(sequad.solve(problem, hessian=hessian))


def test_a_disk_that_goes_away_costs_no_result(path):
    with pytest.warns(RuntimeWarning, match="cannot write the checkpoint") as caught:
        result = sequad.solve(disc(), checkpoint=path, callback=lambda _: shutil.rmtree(path.parent, True))
    assert len(caught) == 1 and result.success and result.x == pytest.approx(nearest([2, 1]))


def test_differences_of_a_steep_function_resume_from_the_start_to_the_same_bits(path):
    i = np.arange(1, 11)  # Jennrich and Sampson's fit
    problem = sequad.Problem(lambda x: np.sum((2 + 2 * i - np.exp(i * x[0]) - np.exp(i * x[1])) ** 2), [0.3, 0.4])
    whole = sequad.solve(problem, checkpoint=path.with_name("whole"))
    sequad.solve(problem, checkpoint=path, maxiter=0)
    resumed = sequad.solve(problem, checkpoint=path)
    assert resumed.x.tobytes() == whole.x.tobytes() and resumed.nfev == whole.nfev
