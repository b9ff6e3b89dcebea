import copy
import pickle
from html.parser import HTMLParser

import numpy as np
import pytest

import sequad
from sequad.report.messages import message_of


def line_of(result, name):
    return next(line for line in str(result).splitlines() if line.startswith(name + " "))


@pytest.mark.parametrize("sense", [1, -1])
def test_shadow_price_is_the_slope_of_the_optimum(tank, sense):
    def best(volume):
        radius = np.sqrt(volume / (4.5 * np.pi))
        return sense * tank.objective([radius, 4.5])

    result = sequad.solve(tank.replace(objective=lambda x: sense * tank.objective(x), maximize=sense < 0))
    *_, price, _, side = line_of(result, "volume").split()
    assert side == "lower"
    assert float(price) == pytest.approx((best(50.01) - best(49.99)) / 0.02, rel=1e-4)
    assert line_of(result, "height").endswith("at upper")
    assert len(line_of(result, "slenderness").split()) == 4


def test_summary_gives_outcome_counts_and_time(tank):
    result = sequad.solve(tank)
    assert str(result).startswith("optimal: ")
    assert float(line_of(result, "objective").split()[1]) == pytest.approx(result.fun)
    assert f"{result.nfev} objective" in line_of(result, "evaluations")
    assert "in the functions" in line_of(result, "time")


def test_a_failure_shows_its_conflict_and_no_prices(impossible):
    text = str(sequad.solve(impossible))
    assert "volume is 226.195 but must be >= 500: violated by 274" in text
    assert "price" not in text


def test_a_large_summary_fits_a_screen(large):
    lines = str(large).splitlines()
    assert len(lines) <= 30 and max(map(len, lines)) <= 100
    assert float(lines[-2].split()[-3]) == pytest.approx(-0.5, abs=1e-5)  # the largest multipliers are shown


def test_a_start_that_fails_still_prints():
    result = sequad.solve(sequad.Problem(lambda x: np.nan, [1.0], constraints=lambda x: x, lower=[0.0]))
    assert str(result).startswith("evaluation_error: ")
    assert not result.diagnosis


@pytest.mark.parametrize(("verbose", "summary", "log"), [(0, False, False), (1, True, False), (2, True, True)])
def test_verbose(tank, capsys, verbose, summary, log):
    result = sequad.solve(tank, verbose=verbose)
    printed = capsys.readouterr().out
    assert (str(result) in printed, "nfev" in printed, bool(printed)) == (summary, log, summary)


def test_names_cannot_steer_the_terminal(tank):
    text = str(sequad.solve(tank.replace(variable_names=["a\x1b[2J\nb", "é" * 500 + "[7]"])))
    assert "a\\x1b[2J\\nb" in text and "éé[7]" in text
    assert max(map(len, text.splitlines())) <= 120


def test_notebook_table_keeps_names_as_text(impossible):
    name, tags, texts = "<script>alert(1)</script>", [], []
    parser = HTMLParser()
    parser.handle_starttag, parser.handle_data = lambda tag, attributes: tags.append(tag), texts.append
    parser.feed(sequad.solve(impossible.replace(constraint_names=[name, "b"], name=name))._repr_html_())
    assert "table" in tags and "script" not in tags
    assert name in texts


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda result: pickle.loads(pickle.dumps(result))])
def test_copies_keep_names_though_the_functions_are_lambdas(impossible, duplicate):
    result = sequad.solve(impossible)
    twin = duplicate(duplicate(result))
    assert str(twin) == str(result)
    assert twin.diagnosis.conflicts == result.diagnosis.conflicts
    assert twin.keys() == result.keys()


def test_a_result_without_its_problem_prints_its_prices(tank):
    result = sequad.solve(tank)
    assert float(line_of(sequad.Result(result), "c[0]").split()[-1]) == pytest.approx(result.y[0], rel=1e-5)


@pytest.mark.parametrize("outcome", [outcome for outcome in sequad.Outcome if outcome not in ("optimal", "acceptable")])
def test_every_failure_says_what_happened_and_what_to_try(outcome):
    happened, advice = message_of(outcome, "|").split("|")
    assert happened.strip().endswith(".") and advice.endswith(".")
