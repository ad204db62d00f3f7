import pytest

from sbw_dagster.plan.spelling import is_slip


@pytest.mark.parametrize("pair", ["Daed|Dead", "Wk.2|Wk2", "Week_2|Week-2", "Grade 34|Grade 3-4", "1,000 mg|1000 mg"])
def test_punctuation_and_swapped_letters_are_slips(pair):
    assert is_slip(*pair.split("|"))


@pytest.mark.parametrize("pair", ["ER+|ER-", "Month 1.5|month 15", "Month .5|Month 5", "Week 12|Week 21", "-1|1"])
def test_signs_and_numbers_tell_labels_apart(pair):
    assert not is_slip(*pair.split("|"))
