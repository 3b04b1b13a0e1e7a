import subprocess
import sys

import pint
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hpcgreen.errors import InputError
from hpcgreen.scenario import units


@pytest.fixture(scope="module")
def standard_registry():
    registry = pint.UnitRegistry(on_redefinition="ignore")
    registry.define("EUR = [currency]")
    registry.define("ct = EUR / 100")
    return registry


def test_common_factors_are_those_of_the_standard_registry_and_of_ours(standard_registry):
    for target, factors in units.COMMON_FACTORS.items():
        for unit, ratio in factors.items():
            standard = standard_registry(f"1 {unit}").to(standard_registry(f"1 {target}").units).magnitude
            assert ratio == pytest.approx(standard, rel=1e-14)
            assert units.scaled(0.7, ratio) == units.scaled(0.7, units.factor_from_pint(unit, target))


@pytest.mark.parametrize(
    ("text", "unit", "expected"),
    [
        ("10kWh", "Wh", 1e4),
        (" 10\u00a0kW ", "W", 1e4),
        ("3.6 MJ", "Wh", 1e3),
        ("60 minutes", "h", 1),
        ("2 days", "h", 48),
        ("15 ct/kWh", "EUR/Wh", 1.5e-4),
        ("−80 €/MWh", "EUR/Wh", -8e-5),
        ("12/day", "/ h", 0.5),
        ("12 1/day", "/ h", 0.5),
        ("12 per day", "/ h", 0.5),
        ("12 day**-1", "/ h", 0.5),
        ("2 km²", "m**2", 2e6),
        ("2 km^2", "m**2", 2e6),
        ("31 nW", "W", 31e-9),
        ("1_000 W", "W", 1e3),
        ("8 GB", "B", 8e9),
        ("2 GiB", "B", 2**31),
    ],
)
def test_spellings(text, unit, expected):
    assert units.parse_quantity(text, unit) == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize(
    "value",
    [10, True, "10", "", "kW", "7,5 kW", "1,000 kW", "1 000 kW", "1.000.000 W", "10 kw", "10 kWh", "nan W",
     "1e999 W", "1e308 MW", "1 kW 500 W", "2 * 3 kW", "1 W**9**9**9", "1 (kW", "1 kW +", "1 k,W"],
)  # fmt: skip
def test_unclear_quantities_are_refused(value):
    with pytest.raises(InputError, match=r'like "5 kW"|too large'):
        units.parse_quantity(value, "W", "5 kW")


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(list(units.COMMON_FACTORS)))
def test_a_written_quantity_reads_back_to_the_bit(number, unit):
    assert units.parse_quantity(units.format_quantity(number, unit), unit) == number


def test_the_examples_load_without_the_slow_imports():
    code = (
        "import sys, hpcgreen; [hpcgreen.load_scenario(name) for name in ('site', 'paper', 'printed')];"
        "print({'pint', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
