"""Saving a search between two starts, and resuming it to the same bits."""

import os
from collections.abc import Mapping
from time import perf_counter
from typing import Any

import numpy as np
import scipy.sparse

from sequad import storage
from sequad.engine.answer import Answer
from sequad.engine.checkpoint import AGREEMENT, NOISE_MARGIN, difference_of, fingerprint
from sequad.engine.records import history_of, table_of
from sequad.evaluation.budget import Budget
from sequad.evaluation.gateway import Gateway
from sequad.linalg.matrix import as_matrix
from sequad.options import DEFAULTS
from sequad.result import Outcome
from sequad.search.archive import Member
from sequad.search.plan import Search
from sequad.search.start import Known, Start

KIND = "search checkpoint"
PAUSE = 20  # the search runs this many times as long as the last save took, before the next one
SAMPLES = 3  # of the best point, before a file is put down to other functions
PROGRESS = ("counts", "starts", "failures", "lost", "first_failure", "costs", "longest", "records")
FLAGS = ("unfinished", "recovered")
OPTIMA = ("x", "f", "count", "reach", "prices", "level")


class SearchCheckpoint:
    def __init__(self, path: storage.Path) -> None:
        self.path = path
        self.target = os.path.abspath(path)  # a simulation may change the working directory
        self.due = 0.0

    def save_if_due(self, search: Search) -> None:
        if perf_counter() >= self.due:
            self.save(search)

    def save(self, search: Search) -> None:
        started, archive = perf_counter(), search.archive
        content = {
            "problem": fingerprint(search.problem, search.x0),
            "progress": {name: getattr(search, name) for name in PROGRESS + FLAGS},
            "region": {"size": search.region.size, "drawn": search.region.drawn},
            "optima": {name: getattr(archive, name) for name in OPTIMA},
            "population": [member._asdict() for member in archive.population],
            "solution": _tree(archive.solution),
            "leader": _tree(archive.leader),
            "known": search.known._asdict(),
            "pending": [start._asdict() for start in search.pending],
        }
        storage.write(self.target, KIND, content)
        self.due = started + (PAUSE + 1) * (perf_counter() - started)

    def resume(self, search: Search) -> None:
        """Put the search where the file left off. Without a file, write one, so that a bad path costs nothing."""
        if not os.path.exists(self.target):
            self.save(search)
            self.due = 0.0
        else:
            content = storage.read(self.target, KIND)[1]
            try:
                difference = difference_of(content["problem"], fingerprint(search.problem, search.x0))
                if not difference:
                    _restore(search, content)
            except (KeyError, TypeError, AttributeError, ValueError) as error:
                raise storage.refusal(self.path, f"is damaged ({error!r})") from None
            if difference := difference or _changed_function(search):
                raise storage.refusal(self.path, f"is the checkpoint of another problem: {difference}")
        storage.remove_drafts(self.target)


def _restore(search: Search, content: Mapping[str, Any]) -> None:
    archive = search.archive
    vars(search).update({name: content["progress"][name] for name in PROGRESS + FLAGS})
    vars(archive).update({name: content["optima"][name] for name in OPTIMA})
    search.region.size, search.region.drawn = content["region"]["size"], content["region"]["drawn"]
    archive.population = [_tuple(Member, member) for member in content["population"]]
    archive.solution, archive.leader = _answer(content["solution"]), _answer(content["leader"])
    search.known = _tuple(Known, content["known"])
    search.pending = [_tuple(Start, start) for start in content["pending"]]


def _changed_function(search: Search) -> str:
    """Evaluate the best point again. The check is no part of the search, so it is not counted."""
    best, problem = search.archive.best(), search.problem
    if best is None or np.isnan(best.fun):
        return ""
    saved, found = np.append(best.fun, best.constraints), []
    for _ in range(SAMPLES):
        gateway = Gateway(problem, DEFAULTS, Budget())
        if (pair := gateway.values(best.x)) is None:
            return f"at its best point {gateway.last_failure}"
        values = np.append(search.archive.sense * pair[0], pair[1])
        found.append(values)
        noise = NOISE_MARGIN * np.ptp(found, axis=0)  # a noisy model does not repeat even its own values
        differs = np.abs(values - saved) > AGREEMENT * np.maximum(1, np.abs(saved)) + noise
        if not differs.any():
            return ""
    row = int(differs.argmax())
    name = f"constraint {row - 1}" if row else "the objective"
    return f"{name} was {saved[row]:.9g} at a point where it is now {values[row]:.9g}"


def _tuple(kind: Any, tree: Mapping[str, Any]) -> Any:
    """Entries that this release does not know are passed over."""
    return kind(**{name: value for name, value in tree.items() if name in kind._fields})


def _tree(answer: Answer | None) -> dict[str, Any] | None:
    if answer is None:
        return None
    tree = answer._asdict() | {"history": table_of(answer.history)}
    if answer.jacobian is not None:
        sparse = answer.jacobian.sparse()
        tree["jacobian"] = {name: getattr(sparse, name) for name in ("data", "indices", "indptr", "shape")}
    return tree


def _answer(tree: dict[str, Any] | None) -> Answer | None:
    if tree is None:
        return None
    changes: dict[str, Any] = {"outcome": Outcome(tree["outcome"]), "history": history_of(tree["history"])}
    if (parts := tree["jacobian"]) is not None:
        sparse = scipy.sparse.csr_array((parts["data"], parts["indices"], parts["indptr"]), tuple(parts["shape"]))
        sparse.check_format()
        changes["jacobian"] = as_matrix(sparse)
    return _tuple(Answer, tree | changes)
