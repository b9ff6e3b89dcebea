import sysconfig
from functools import cached_property
from inspect import isgetsetdescriptor
from pathlib import Path

import numpy as np
import pytest
from parametric import ALGORITHMS, disc

import sequad
from sequad.convergence.point import Point
from sequad.engine import serialisation
from sequad.engine._serialiser import Serialiser
from sequad.engine.run import Run
from sequad.kkt import _kkt
from sequad.storage.part import Part


@pytest.mark.parametrize("hessian", ["exact", "bfgs", "lbfgs"])
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_each_part_names_all_its_attributes(algorithm, hessian):
    unnamed, seen = set(), {}

    def inspect(value):
        if isinstance(value, list | tuple):
            for item in value:
                inspect(item)
        if not isinstance(value, Part) or id(value) in seen:
            return
        seen[id(value)], kind = value, type(value)
        compiled = {name for name in dir(kind) if isgetsetdescriptor(getattr(kind, name)) and name[:2] != "__"}
        for name in (compiled | getattr(value, "__dict__", {}).keys()) - {*value.saved}:
            if isinstance(cache := getattr(kind, name, None), cached_property):  # a resumed part works it out
                np.testing.assert_equal(cache.func(value), getattr(value, name))
            else:
                unnamed.add((kind.__name__, name))
        inspect(list(value.snapshot().values()))

    options, kinds = {"algorithm": algorithm, "hessian": hessian, "derivatives": "trace", "maxiter": 5}, set()
    for problem, warm in ((disc(lb=3.0), None), (disc(), {"x": [0.8, 0.6], "y": [-1.0]})):
        run = Run(problem, sequad.Options(warm_start=warm, **options), problem.x0)
        while run.step():
            seen.clear()
            inspect(run.method)
            kinds |= {type(part).__name__ for part in seen.values()}
    assert not unnamed and ("Restoration" if algorithm == "auto" else "State") in kinds


def test_a_copy_keeps_what_was_shared_and_misses_later_changes():
    fixture, x, table = object(), np.array([1.0, np.nan]), np.asfortranarray(np.arange(6.0).reshape(2, 3))
    point, serialiser = Point(x, np.inf, np.zeros(0), 0.0, 0.0), Serialiser([fixture])
    serialiser.write([point, point, x, fixture, {"table": table, "sides": np.int8([-1, 1])}, (np.float64(2), None)])
    x[0] = table[0, 0] = point.f = 7.0
    first, second, vector, same, arrays, pair = serialisation.Deserialiser(
        [fixture], serialisation.flattened(serialiser)
    ).read()
    assert first is second and first.x is vector and same is fixture and first.f == np.inf
    np.testing.assert_equal([vector, arrays["table"], arrays["sides"]], [[1, np.nan], [[0, 1, 2], [3, 4, 5]], [-1, 1]])
    assert arrays["table"].flags.f_contiguous and arrays["sides"].dtype == np.int8
    assert pair == (2, None) and type(pair[0]) is np.float64


def test_the_digest_changes_with_a_kernel(monkeypatch, tmp_path):
    before, rebuilt = serialisation.release.__wrapped__(), tmp_path / f"_kkt{sysconfig.get_config_var('EXT_SUFFIX')}"
    rebuilt.write_bytes(Path(_kkt.__file__).read_bytes() + b"\0")
    monkeypatch.setattr(_kkt, "__file__", str(rebuilt))
    assert serialisation.release.__wrapped__() != before
