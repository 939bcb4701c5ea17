import math
from fractions import Fraction as F

import numpy as np
import pytest

from rtdtheory.numerics.precise import Precise, Watch, precise, watching


def test_a_float_in_a_formula_is_read_as_its_decimal():
    third = Precise(1, 3)
    with watching() as watch:
        results = [third / 0.3, 0.3 / third, 0.1 - third, third**2, abs(-third)]
        assert third < math.inf
    assert results == [F(10, 9), F(9, 10), F(-7, 30), F(1, 9), F(1, 3)]
    assert all(type(result) is Precise for result in results)
    assert watch.exact


@pytest.mark.parametrize("function", [np.sqrt, np.log, np.arctan, lambda x: x**0.25])
def test_a_root_or_the_like_is_recorded(function):
    with watching() as watch:
        (result,) = function(precise(np.array([0.3])))
    assert float(result) == pytest.approx(function(0.3), rel=1e-15)
    assert watch.irrational
    assert not watch.rounded


def test_a_formula_that_makes_a_float_is_recorded():
    with watching() as watch:
        assert float(Precise(1, 3)) == 1 / 3
    assert watch.rounded
    assert watch.conversions == [F(1, 3)]


def test_numbers_that_share_a_float_get_stand_ins_of_their_own():
    watch = Watch()
    numbers = [F(1, 3), F(1, 3) + F(1, 10**40), F(1, 3), F(1, 4)]
    assert [watch.recover(watch.stand_in(number)) for number in numbers] == numbers
    assert watch.recover(1 / 3) == F("0.3333333333333333")
