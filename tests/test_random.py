"""A sample of each random check. The modules run many more."""

import pytest

from tests import random_conditioning, random_counts, random_options, random_searches
from tests.plain_loop import PlainLoop
from tests.random_tables import random_case


@pytest.mark.parametrize("first", range(0, 400, 100))
def test_ill_conditioned_problems(first):
    outcomes = [random_conditioning.outcome(seed) for seed in range(first, first + 100)]
    assert [each for each in outcomes if len(each) > 2] == []
    assert outcomes.count(("right",)) > 70


@pytest.mark.parametrize("first", range(0, 120, 30))
@pytest.mark.slow
def test_combinations_of_options(first):
    outcomes = [random_options.outcome(seed) for seed in range(first, first + 30)]
    assert [each for each in outcomes if len(each) > 2] == []
    # cvxpy is at times unsure of its own answer. It is so once in these 120.
    assert outcomes.count(("unjudged",)) <= (first == 0)


ONCE_WRONG = [39, 268, 954, 1333, 1479, 2042, 2199, 3179, 3183, 3686, 4017, 4025, 4092]


@pytest.mark.parametrize(
    "seed",
    [
        *range(15),
        *ONCE_WRONG,
        4332,
        4542,
        5743,
        5944,
        6200,
        7454,
        11120,
        7598,
        9087,
        13_112,
        13_174,
        14_014,
        *range(10_003, 10_052, 7),
    ],
)
def test_searches(seed):
    assert random_searches.outcome(seed)[0] == ("right",)


@pytest.mark.parametrize("seed", [786, 1535, 1589])
def test_searches_that_once_went_wrong(seed):
    X, y, rows, single, folds = random_case(seed)
    assert random_searches.verdict(PlainLoop(single, X, y, folds, rows)) == ("right",)


@pytest.mark.parametrize("seed", range(10))
def test_counts_of_nonzeros(seed):
    assert random_counts.outcome(seed)[0] == "right"


def test_a_search_warns_if_every_held_out_error_overflows():
    kind, message = random_searches.outcome(2089)[0]
    assert kind == "warning"
    assert "overflows" in message
