"""Tariffs read with the standard library's calendar, one instant at a time."""

from datetime import UTC, timedelta
from pathlib import Path

from hpcgreen import load_scenario

HERE = Path(__file__).parent
DAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"]
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


def commercial(**overrides):
    """A month in California with two demand charges. Write `table__key` for a dotted key."""
    return load_scenario(HERE / "demand-charge.toml", {k.replace("__", "."): v for k, v in overrides.items()})


def local_times(scenario, step=None):
    start, step = scenario.horizon.start, step or scenario.solver.step
    elapsed = (timedelta(hours=step * number) for number in range(round(scenario.horizon.length / step)))
    return [(start.astimezone(UTC) + each).astimezone(start.tzinfo) for each in elapsed]


def fits(when, time, holidays=()):
    def among(key, names, place):
        first, last = map(names.index, when.get(key, f"{names[0]}-{names[-1]}").split("-"))
        return (place - first) % len(names) <= (last - first) % len(names)

    (first, end), clock = when.get("hours", "00:00-24:00").split("-"), f"{time:%H:%M}"
    return (
        (first <= clock < end if first < end else clock >= first or clock < end)
        and among("days", DAYS, 6 if str(time.date()) in holidays else time.weekday())
        and among("months", MONTHS, time.month - 1)
    )


def random_when(random, minutes=(0,)):
    hours = [f"{hour:02}:{random.choice(minutes):02}" for hour in random.choice(24, 2, replace=False)]
    when = {"hours": "-".join(hours)}
    if random.random() < 0.6:
        when["days"] = "-".join(random.choice(DAYS, 2))
    if random.random() < 0.4:
        when["months"] = "-".join(random.choice(MONTHS, 2))
    return when
