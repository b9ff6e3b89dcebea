"""Results in files."""

from collections.abc import Mapping
from typing import Any

import scipy.sparse
from scipy.optimize import OptimizeResult

from sequad import storage
from sequad.engine.records import history_of, table_of
from sequad.interfaces.result import Result
from sequad.report.sheet import Statement
from sequad.result import Outcome

KIND = "result"


def save_result(result: Mapping[str, Any], statement: Statement, path: storage.Path) -> None:
    fields = dict(result)
    if "history" in fields:
        fields["history"] = table_of(fields["history"])
    problem = statement._asdict()
    if (jacobian := statement.jacobian) is not None:
        problem["jacobian"] = {name: getattr(jacobian, name) for name in ("data", "indices", "indptr", "shape")}
    storage.write(path, KIND, {"fields": fields, "problem": problem})


def load_result(path: storage.Path) -> Result:
    """Read a result that `Result.save` wrote, in this release or any earlier one.

    Raises
    ------
    ValueError
        If the file is damaged or holds something else. It is left as it is.

    Examples
    --------
    >>> import pathlib, tempfile, sequad
    >>> problem = sequad.Problem(lambda x: x[0], [3.0], lb=1.0)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     sequad.solve(problem).save(pathlib.Path(folder, "last.sequad"))
    ...     last = sequad.load_result(pathlib.Path(folder, "last.sequad"))
    >>> sequad.solve(problem, warm_start=last).nit
    0
    """
    content = storage.read(path, KIND)[1]
    try:
        result = _result(content["fields"])
        result.__dict__["statement"] = _statement(content["problem"])
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise storage.refusal(path, f"is damaged ({error!r})") from None
    return result


def _result(fields: Mapping[str, Any]) -> Result:
    result = Result(fields, outcome=Outcome(fields["outcome"]))
    if "history" in result:
        result["history"] = history_of(result["history"])
    if "optima" in result:
        result["optima"] = [OptimizeResult(optimum) for optimum in result["optima"]]
    return result


def _statement(problem: Mapping[str, Any]) -> Statement:
    known = {name: value for name, value in problem.items() if name in Statement._fields}
    if (jacobian := known.get("jacobian")) is not None:
        parts = jacobian["data"], jacobian["indices"], jacobian["indptr"]
        known["jacobian"] = scipy.sparse.csr_array(parts, shape=tuple(jacobian["shape"]))
        known["jacobian"].check_format()
    return Statement(**known)
