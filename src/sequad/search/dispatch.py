"""Independent solves on the workers, of which one may take its process down."""

from collections.abc import Callable, Iterable
from concurrent.futures import BrokenExecutor
from functools import partial
from numbers import Integral
from typing import Any

from sequad.evaluation.workers import is_serial, ordered_map

DIED = "its process died"


def each(function: Callable[[Any], Any], items: list[Any], workers: Any, died: Callable[[Any], Any]) -> Iterable[Any]:
    """The results in order, with ``died(item)`` for an item that kills its process. One worker gives them lazily."""
    if is_serial(workers):
        return map(function, items)
    try:
        return ordered_map(workers)(_call, [Parcel(partial(function, item), workers) for item in items])
    except Exception as error:
        replaced = isinstance(workers, Integral) and isinstance(error, BrokenExecutor)  # joblib starts a new pool
        if not (replaced or type(error).__name__ == "KilledWorker"):  # Dask's, which need not be installed
            raise
    if len(items) == 1:
        return [died(items[0])]
    return [result for item in items for result in each(function, [item], workers, died)]


class Parcel:
    """Work that Dask does not look into, and that takes lambdas through pools which know only plain pickle."""

    def __init__(self, work: Callable[[], Any], workers: Any) -> None:
        from joblib import wrap_non_picklable_objects

        self.work = work if isinstance(workers, Integral) else wrap_non_picklable_objects(work, keep_wrapper=False)


def _call(parcel: Parcel) -> Any:
    return parcel.work()
