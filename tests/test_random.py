"""A sample of each random check. The modules run many more."""

import pytest

from tests import random_conditioning, random_options


@pytest.mark.parametrize("first", range(0, 400, 100))
def test_ill_conditioned_problems(first):
    outcomes = [random_conditioning.outcome(seed) for seed in range(first, first + 100)]
    assert [each for each in outcomes if len(each) > 2] == []
    assert outcomes.count(("right",)) > 70


@pytest.mark.parametrize("first", range(0, 120, 30))
def test_combinations_of_options(first):
    outcomes = [random_options.outcome(seed) for seed in range(first, first + 30)]
    assert [each for each in outcomes if len(each) > 2] == []
    assert outcomes.count(("right",)) > 20
