"""Batches of small taped problems, which are shared among forks."""

import os

import hs71
import numpy as np
import pytest

import sequad
from sequad.search.forks import CAN_FORK, on_forks

pytestmark = pytest.mark.skipif(not CAN_FORK, reason="needs fork")


def test_each_fork_takes_its_share_and_the_order_is_kept():
    found = on_forks(lambda item: (item, os.getpid()), range(10), 3)
    assert [item for item, _ in found] == list(range(10)) and len({process for _, process in found}) == 3


def test_the_share_of_a_fork_that_dies_is_done_here():
    parent = os.getpid()
    assert on_forks(lambda item: item if os.getpid() == parent else os._exit(1), range(6), 2) == list(range(6))


def test_an_error_here_leaves_no_fork_behind():
    parent, (reading, writing) = os.getpid(), os.pipe()

    def work(item):
        if os.getpid() == parent:
            raise KeyError(int(os.read(reading, 20)))
        os.write(writing, str(os.getpid()).encode())
        os.read(os.pipe()[0], 1)  # for ever

    with pytest.raises(KeyError) as raised:
        on_forks(work, range(2), 2)
    with pytest.raises(ProcessLookupError):
        os.kill(raised.value.args[0], 0)


def test_a_batch_that_would_hold_the_gil_gives_the_same_bits_on_forks(tmp_path, monkeypatch):
    (tmp_path / "model.nl").write_text(hs71.nl_text())
    model, random = sequad.read_nl(tmp_path / "model.nl"), np.random.default_rng(0)
    problems = [model.replace(x0=model.x0 + random.uniform(-0.1, 0.1, 4)) for _ in range(120)]
    forks, fork = [], os.fork
    monkeypatch.setattr(os, "fork", lambda: forks.append(1) or fork())
    shared, alone = (sequad.solve_batch(problems, workers=count, algorithm="merit", tol=1e-9) for count in (2, 1))
    assert len(forks) == 1
    for one, other in zip(shared, alone, strict=True):
        hs71.assert_solution(one.x)
        assert one.x.tobytes() == other.x.tobytes() and one.nit == other.nit


def test_arrays_come_back_whole_and_can_be_changed():
    arrays = [np.arange(6.0)[::2], np.arange(3, dtype=np.intc), np.eye(2), np.empty(0), np.ones(2, ">f8")]
    for found in on_forks(lambda _: arrays, range(2), 2):
        for one, other in zip(found, arrays, strict=True):
            assert one.flags.writeable and one.dtype.kind == other.dtype.kind and np.array_equal(one, other)
