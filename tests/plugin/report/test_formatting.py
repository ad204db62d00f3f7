from math import inf, nan

import pytest

from sbw_dagster.report import formatting


def plain(text):
    return text.replace(formatting.MINUS, "-").replace(formatting.BLANK, "blank")


@pytest.mark.parametrize(
    ("value", "decimals", "text"),
    [
        (0.123456, None, "0.123"),
        (-12.345, None, "-12.3"),
        (123456.7, None, "123,457"),
        (9.996, None, "10.0"),
        (0, None, "0"),
        (3.2e-16, None, "3.20e-16"),
        (2.5e30, 2, "2.50e+30"),
        (-0.001, 2, "0.00"),
        (nan, 2, "blank"),
        (None, None, "blank"),
        (-inf, 1, "-∞"),
    ],
)
def test_a_number_has_three_significant_digits_unless_decimals_are_given(value, decimals, text):
    assert plain(formatting.number(value, decimals)) == text


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ((70.62016, 56.82, 84.42), "70.6 (56.8 to 84.4)"),
        ((0.8123, 0.7012, 0.9410), "0.81 (0.70 to 0.94)"),
        ((-0.07786, -0.13118, -0.02453), "-0.078 (-0.131 to -0.025)"),
        ((0.5, 0.004, 62.5), "0.500 (0.004 to 62.500)"),
        ((1.5, nan, nan), "1.50 (no interval)"),
        ((nan, nan, nan), "not estimable"),
        ((inf, 2, inf), "∞ (2.00 to ∞)"),
    ],
)
def test_an_estimate_and_its_limits_share_decimals_that_suit_the_width(values, text):
    assert plain(formatting.interval(*values)) == text


def test_a_limit_close_to_the_null_gets_the_digits_that_show_its_side():
    assert formatting.decimals_for([(0.62, 0.9962)]) == 2
    assert formatting.decimals_for([(0.62, 0.9962)], null=1) == 3


@pytest.mark.parametrize(
    ("value", "text"),
    [(0, "<0.001"), (0.0012, "0.001"), (0.0496, "0.0496"), (0.0504, "0.0504"), (0.347, "0.35"), (1, ">0.99")],
)
def test_a_p_value_is_never_rounded_to_zero_one_or_a_customary_threshold(value, text):
    assert formatting.p_value(value) == text


def test_a_gain_keeps_its_sign_and_a_small_share_is_not_none():
    assert plain(formatting.percent(-0.034, 0, signed=True)) == "-3%"
    assert formatting.percent(0.21, 0, signed=True) == "+21%"
    assert formatting.percent(-0.0001, 0, signed=True) == "0%"
    assert formatting.share(1, 1_000_000) == "1 (<0.1%)"
    assert formatting.share(0, 10) == "0"


def test_only_a_whole_reads_as_all():
    assert [formatting.percent(share, 0) for share in (0.994, 0.996, 1 - 1e-15, 1)] == ["99%", ">99%", "100%", "100%"]
    assert formatting.share(2999, 3000) == "2,999 (>99.9%)"


def test_a_time_is_shown_in_utc():
    assert formatting.moment("2027-03-31T23:30:00.5-01:00") == "2027-04-01 00:30:00 UTC"
