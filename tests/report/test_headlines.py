import pytest

from hpcgreen.report.headlines import Period, operating_headlines
from hpcgreen.report.wording import typewritten

TOTALS = {"bill": 1460.0, "saving": 73.0, "uptime": 0.9991, "fuel_litres": 200.0, "carbon_kg": 900.0}


@pytest.mark.parametrize(
    ("hours", "values", "span"),
    [
        (2 * 8760, ["730.00 EUR", "36.50 EUR", "99.91 %", "100 L", "450 kg"], "a year"),
        (720, ["1,460.00 EUR", "73.00 EUR", "99.91 %", "200 L", "900 kg"], "over 30 days"),
    ],
)
def test_a_result_that_covers_a_year_is_told_by_the_year(hours, values, span):
    headlines = operating_headlines(TOTALS, Period(hours), "EUR", "against the rule")
    assert [typewritten(each.value) for each in headlines] == values and headlines[0].detail == span
