import base64
import math
import re
import sys
from xml.etree import ElementTree

import numpy as np
import pytest

import sequad
from sequad.report import contours

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


@pytest.fixture
def plot():
    from matplotlib import pyplot

    pyplot.switch_backend("agg")
    yield lambda result: {axes.get_title("left").split()[0]: axes for axes in result.plot().axes}
    pyplot.close("all")


def page_and_chart_texts(result, folder):
    result.report(folder / "a report.html")
    page = (folder / "a report.html").read_text(encoding="utf-8")
    charts = [ElementTree.fromstring(base64.b64decode(data)) for data in re.findall(r'base64,([^"]*)"', page)]
    return page, {text.strip() for chart in charts for text in chart.itertext()}


def test_plot_draws_the_history_the_path_and_the_prices(tank, plot):
    result = sequad.solve(tank)
    charts = plot(result)
    assert list(charts["Objective"].lines[0].get_ydata()) == [record.fun for record in result.history]
    (path,) = (line for line in charts["Path"].lines if line.get_label() == "iterates")
    np.testing.assert_array_equal(path.get_xydata(), [record.x for record in result.history])
    assert [bar.get_width() for bar in charts["Shadow"].patches] == [result.y[0]]


def test_restoration_and_recovery_are_marked(impossible, plot):
    result = sequad.solve(impossible)
    marks = {line.get_label(): list(line.get_xdata()) for line in plot(result)["Violation"].lines[1:]}
    for phase in ("restoration", "recovery"):
        assert marks[phase] == [record.iteration for record in result.history if record.phase == phase]


def test_contours_stay_in_bounds_and_survive_a_failing_function(plot):
    points = []

    def cost(x):
        points.append(x)
        return (x[0] - 2) ** 2 + (x[1] - 1) ** 2 + 0 * math.sqrt(x[0])  # a ValueError left of zero

    result = sequad.solve(sequad.Problem(cost, [0.1, 3.0], lb=[-np.inf, 1.5]))
    assert plot(result)["Path"].collections
    assert np.min(points, axis=0)[0] < 0 and np.min(points, axis=0)[1] == 1.5


def test_a_costly_model_is_not_sampled(tank, plot):
    points = []
    result = sequad.solve(tank.replace(objective=lambda x: points.append(x) or tank.objective(x)))
    result["function_seconds"] = contours.PATIENCE * result.nfev
    assert not plot(result)["Path"].collections
    assert len(points) == result.nfev


def test_page_is_self_contained_and_names_stay_text(impossible, tmp_path):
    names = ["<img src=x onerror=alert(1)>", r"$\frac{$ 温度 & co"]
    problem = impossible.replace(variable_names=names, constraint_names=names, name="</title><script>")
    page, texts = page_and_chart_texts(sequad.solve(problem), tmp_path)
    assert set(names) <= texts
    assert "<script" not in page and "href" not in page
    assert page.count("<img") == page.count('src="data:') == 4
    assert "&lt;img src=x onerror=alert(1)&gt; is 226.195 but must be &gt;= 500" in page


def test_a_large_model_gives_a_small_page(large, tmp_path):
    page, texts = page_and_chart_texts(large, tmp_path)
    assert len(page) < 250_000
    assert any("of 100,000 on a bound" in text for text in texts)


@pytest.mark.parametrize(
    "problem",
    [
        sequad.Problem(lambda x: np.nan, [1.0, 2.0]),
        sequad.Problem(lambda x: 0.0, [1.0, 2.0], lb=[1, 2], ub=[1, 2]),
        sequad.Problem(lambda x: -x[0], [1.0, 2.0]),
    ],
    ids=["no value", "all fixed", "unbounded"],
)
def test_odd_solves_give_a_page(problem, tmp_path):
    result = sequad.solve(problem)
    page, texts = page_and_chart_texts(result, tmp_path)
    assert f"<h1>sequad: {result.outcome}</h1>" in page and "x[1]" in texts


def test_without_matplotlib_the_error_gives_the_command_and_the_file_is_kept(tank, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    (tmp_path / "old.html").write_text("old")
    with pytest.raises(ImportError, match=r'pip install "sequad\[plot\]"'):
        sequad.solve(tank).report(tmp_path / "old.html")
    assert (tmp_path / "old.html").read_text() == "old"
