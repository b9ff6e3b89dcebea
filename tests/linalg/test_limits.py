"""Factorisations under a deadline and in several threads. The clock stands still, so only predictions count."""

import ctypes
import gc
import math
import struct
import sys
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import numpy as np
import pytest
import scipy.sparse as sp

import sequad
from sequad.errors import TooSlow
from sequad.evaluation import budget
from sequad.linalg import machine, sparse, timing
from sequad.linalg.matrix import as_matrix


@pytest.fixture(autouse=True)
def still(monkeypatch):
    monkeypatch.setattr(budget, "clock", lambda: 0.0)


def cube(side):
    line = sp.diags_array([-1.0, 2.5, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sp.csr_array(sp.kronsum(sp.kronsum(line, line), line))


def test_a_sparse_factorisation_that_would_pass_the_limit_is_not_begun(monkeypatch):
    monkeypatch.setattr(sparse.Feral, "_factor", lambda *_: pytest.fail("it was begun"))
    P = cube(28)
    n = P.shape[0]
    assert sequad.solve_qp(P, np.ones(n), time_limit=0.1).outcome == "time_limit"
    problem = sequad.Problem(
        lambda x: x @ (P @ x) / 2,
        np.ones(n),
        gradient=lambda x: P @ x,
        hessian=lambda x, weight, y: weight * P,
        constraints=lambda x: x[:1],
        jacobian=lambda x: sp.eye_array(1, n),
        lower=[2.0],
    )
    result = sequad.solve(problem, time_limit=0.1)
    assert result.outcome == "time_limit" and "factorisation could take" in result.message
    assert result.feasible and result.x[0] >= 2 - 1e-8  # the time that was left has been used


def test_nor_is_a_dense_one():
    assert sequad.solve_qp(np.eye(1800) + 1, np.ones(1800), time_limit=0.06).outcome == "time_limit"


def test_a_light_factorisation_of_a_large_matrix_is_begun():
    P = sp.diags_array([-1.0, 2.5, -1.0], offsets=[-1, 0, 1], shape=(5000, 5000))
    assert sequad.solve_qp(P, np.ones(5000), time_limit=0.01).success


def test_a_measurement_replaces_the_guess(monkeypatch):
    now = [0.0]
    for clock in ("perf_counter", "process_time"):
        monkeypatch.setattr(timing, clock, lambda: now[0])
    timer = timing.Timer(rate=1e9)
    with budget.Budget(2.0):
        with pytest.raises(TooSlow, match="10 s"):
            timer.start([1e9], risk=10)
        timer.start([1e12, 1e9])
        now[0] = 3.0
        timer.stop(1e9)
        with pytest.raises(TooSlow, match="3 s"):
            timer.start([1e9])
    timer.start([1e15])  # the deadline has ended with its solve


def test_feral_is_used_and_freed_in_any_thread(monkeypatch):
    complaints, matrix = [], as_matrix(cube(4), symmetric=True)
    monkeypatch.setattr(sys, "unraisablehook", complaints.append)
    held, ones = [sparse.Feral(matrix.pattern)], np.ones(64)
    with ThreadPoolExecutor(1) as thread:
        held[0].factor(matrix.values, 0)
        assert thread.submit(held[0].solve, matrix.dot(ones)).result() == pytest.approx(ones)
        thread.submit(held[0].factor, 2 * matrix.values, 0).result()
        assert held[0].solve(matrix.dot(ones)) == pytest.approx(ones / 2)
        thread.submit(held.clear).result()
    gc.collect()
    assert not complaints


@pytest.mark.parametrize(("succeeds", "free"), [(1, 3 * 2**32), (0, math.inf)])
def test_free_memory_on_windows(succeeds, free, monkeypatch):
    def memory_status(pointer):
        """MEMORYSTATUSEX has 64 bytes, begins with its length, and has the free physical memory at byte 16."""
        assert ctypes.string_at(pointer, 4) == struct.pack("I", 64)
        ctypes.memmove(pointer, struct.pack("II7Q", 64, 25, 2**34, 3 * 2**32, 5, 6, 7, 8, 0), 64)
        return succeeds

    kernel = SimpleNamespace(GlobalMemoryStatusEx=memory_status)
    monkeypatch.setattr(ctypes, "windll", SimpleNamespace(kernel32=kernel), raising=False)
    monkeypatch.setattr(machine, "sys", SimpleNamespace(platform="win32"))
    assert machine.available_memory() == free


def test_free_memory_is_known():
    assert 2**20 < machine.available_memory() < 2**50


def test_the_guess_at_the_fill_takes_a_dense_row_as_a_border():
    order = 2000
    arrow = sp.lil_array(sp.diags_array([1.0, 1.0], offsets=[-1, 0], shape=(order, order)))
    arrow[order // 2, :] = arrow[:, order // 2] = 1
    counts = sparse.envelope(as_matrix(arrow, symmetric=True).pattern)
    assert counts.size == order and counts.max() == 3
