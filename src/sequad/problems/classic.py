"""Three small problems on which the published methods make their points."""

from collections.abc import Callable

from numpy import cos, pi, sin

from sequad.problems.entry import Entry, entry


def _sahba() -> Entry:
    """Sahba (1987). The constraints' linearisations conflict at the start."""
    return entry(
        lambda x1, x2: x1 * x2,
        [0, 5],
        -pi / 4,
        lambda x1, x2: [-sin(x1), cos(x1), pi / 2 - x1**2 - x2**2, x1 + pi, x2 + pi / 2],
    )


def _maratos() -> Entry:
    """Nocedal and Wright, example 15.4. From the circle, a Newton step raises both objective and violation."""
    return entry(
        lambda x1, x2: 2 * (x1**2 + x2**2 - 1) - x1, [cos(0.5), sin(0.5)], -1, lambda x1, x2: [x1**2 + x2**2 - 1], 1
    )


def _heat_exchangers() -> Entry:
    """Floudas and Pardalos (1990), problem 3.1.1: three heat exchangers of least area, from the lower bounds."""
    lowest = [100, 1000, 1000, 10, 10, 10, 10, 10]
    return entry(
        lambda x1, x2, x3, *temperatures: x1 + x2 + x3,
        lowest,
        7049.248021,
        lambda x1, x2, x3, x4, x5, x6, x7, x8: [
            1 - 0.0025 * (x4 + x6),
            1 - 0.0025 * (x5 + x7 - x4),
            1 - 0.01 * (x8 - x5),
            x1 * x6 - 833.33252 * x4 - 100 * x1 + 83333.333,
            x2 * x7 - 1250 * x5 - x2 * x4 + 1250 * x4,
            x3 * x8 - 1250000 - x3 * x5 + 2500 * x5,
        ],
        lb=lowest,
        ub=[10000] * 3 + [1000] * 5,
    )


CLASSIC: dict[str, Callable[[], Entry]] = {"sahba": _sahba, "maratos": _maratos, "floudas311": _heat_exchangers}
