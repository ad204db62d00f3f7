import pytest

from sbw_dagster.plan.spelling import is_slip


@pytest.mark.parametrize("pair", [("Daed", "Dead"), ("Wk. 2", "Wk 2"), ("Week_2", "Week-2"), ("Grade3/4", "Grade3-4")])
def test_punctuation_and_swapped_letters_are_slips(pair):
    assert is_slip(*pair)


@pytest.mark.parametrize("pair", [("ER+", "ER-"), ("Month 1.5", "Month 15"), ("Week 12", "Week 21"), ("-1", "1")])
def test_signs_and_numbers_tell_labels_apart(pair):
    assert not is_slip(*pair)
