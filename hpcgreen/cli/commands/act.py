"""`hpcgreen act`"""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from hpcgreen.cli import options
from hpcgreen.cli.output import print_json, print_json_line, print_table
from hpcgreen.errors import InputError

if TYPE_CHECKING:
    from hpcgreen.scenario.schema import Scenario
    from hpcgreen.simulation.control.policy import Controls

_YES, _NO = ("true", "1", "yes", "on", "up"), ("false", "0", "no", "off", "down")


def _option(name: str, metavar: str, text: str) -> Any:
    return Option(f"--{name}", metavar=metavar, help=text)


def _switch(name: str, word: str) -> bool:
    if word.lower() not in _YES + _NO:
        raise InputError(f"--{name} is {word!r}: give true or false")
    return word.lower() in _YES


def _peaks(text: str | None) -> list[float] | None:
    """Each is in W, or has its unit."""
    from hpcgreen.scenario.units import parse_quantity

    parts = [part.strip() for part in (text or "").split(",")]
    try:
        return [parse_quantity(p if p[-1:].isalpha() else f"{p} W", "W") for p in parts] if text else None
    except InputError as error:
        raise InputError(f"--peaks: {error}") from None


def _hours(name: str, text: str | None) -> float | None:
    """A number of hours, or a duration with its unit."""
    from hpcgreen.scenario.units import parse_quantity

    try:
        return None if text is None else parse_quantity(text if text[-1:].isalpha() else f"{text} h", "h")
    except InputError as error:
        raise InputError(f"--{name}: {error}") from None


def _history(cut_age: str | None, run_time: str | None, broken: str) -> dict[str, Any]:
    return {
        "cut_age": _hours("cut-age", cut_age),
        "generator_run_time": _hours("generator-run-time", run_time),
        "generator_broken": _switch("generator-broken", broken) or None,
    }


def _print_controls(controls: "Controls", scenario: "Scenario", hours: float, was_running: bool) -> None:
    from hpcgreen.report.wording import fixed, number, percent, typewritten

    outflow, has_generator = controls.battery_outflow, scenario.generator.capacity > 0
    can_spill = scenario.renewable.curtail or scenario.solar.capacity or has_generator
    flows = [
        ("the station draws", controls.consumed_power, True),
        ("shed", controls.shed_power, scenario.station.sheddable),
        ("buy", controls.grid_power, scenario.has_mains),
        ("sell", controls.sold_power, scenario.has_mains and scenario.mains.export_limit != 0),
        ("take from the generator", controls.generator_power, has_generator),
        (f"{'discharge' if outflow > 0 else 'charge'} the battery", abs(outflow), scenario.battery.capacity),
        ("spill", controls.curtailed_power, can_spill or controls.curtailed_power > 0.05),
    ]
    rows = [[name, fixed(watts, 1)] for name, watts, is_there in flows if is_there]
    if scenario.has_radio:
        rows.append(["transmit to each user", number(controls.transmit_power, 4)])
    print_table([f"At {scenario.horizon.time_at(hours):%Y-%m-%d %H:%M %Z}", "W"], rows)
    print()
    if has_generator:
        orders = (
            ("Leave the generator off.", "Start the generator."),
            ("Stop the generator.", "Keep the generator running."),
        )
        print(orders[was_running][controls.generator_on])
    if controls.dark:
        print("The site is dark: all its sources together cannot carry the station.")
    elif scenario.has_radio:
        verdict = "above" if controls.violated else "within"
        print(typewritten(f"{percent(controls.outage)} of users are in outage, {verdict} the threshold."))
    else:
        print("The load is carried.")


def command(
    result: Annotated[Path | None, Argument(metavar="RESULT", help="A result that hpcgreen stored.")] = None,
    time: Annotated[
        str | None,
        _option("time", "T", 'Hours from the start, a duration like "90 min", a local time, or now.'),
    ] = None,
    charge: Annotated[float | None, _option("charge", "A", "The battery's charge, from 0 to 1.")] = None,
    renewable: Annotated[
        float | None, _option("renewable", "R", "The wind's share of its capacity, from 0 to 1.")
    ] = None,
    fading: Annotated[float | None, _option("fading", "XI", "The channel's gain ξ.")] = None,
    solar: Annotated[
        float | None, _option("solar", "S", "The sun's share of the panels' capacity, from 0 to 1.")
    ] = None,
    mains: Annotated[str, _option("mains", "BOOL", "Whether the mains is up.")] = "true",
    generator: Annotated[str, _option("generator", "BOOL", "Whether the generator runs.")] = "false",
    price: Annotated[
        str | None, _option("price", "P", 'The price less its forecast, like "-40 EUR/MWh".')
    ] = None,
    traffic: Annotated[
        float | None, _option("traffic", "F", "The users or the load over their forecast.")
    ] = None,
    peaks: Annotated[
        str | None, _option("peaks", "W,W", "The month's peak so far, for each demand charge.")
    ] = None,
    cut_age: Annotated[str | None, _option("cut-age", "H", "How long the cut has lasted.")] = None,
    generator_run_time: Annotated[
        str | None, _option("generator-run-time", "H", "How long the generator has run.")
    ] = None,
    generator_broken: Annotated[str, _option("generator-broken", "BOOL", "Whether it is broken.")] = "false",
    load: Annotated[float | None, _option("load", "W", "The metered load, in place of --traffic.")] = None,
    fallback: Annotated[
        bool, Option("--fallback", help="Past the plan's end, give the rule's controls.")
    ] = False,
    stream: Annotated[
        bool, Option("--stream", help="Answer each JSON line of standard input with one.")
    ] = False,
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Print the controls that a solved policy chooses in a state. Leave out what the site lacks."""
    from hpcgreen.studies.acting.answers import answer
    from hpcgreen.studies.acting.plans import Plans
    from hpcgreen.studies.acting.stream import replies

    is_up, runs = _switch("mains", mains), _switch("generator", generator)
    states = {
        "charge": charge,
        "renewable": renewable,
        "fading": fading,
        "solar": solar,
        "mains": None if is_up else False,
        "generator": runs or None,
        "price": price,
        "traffic": traffic,
        "load": load,
        "peaks": _peaks(peaks),
        **_history(cut_age, generator_run_time, generator_broken),
    }
    if stream:
        if time is not None or any(state is not None for state in states.values()):
            raise InputError(
                "with --stream the time and the states are in each line: leave their options out"
            )
        for reply in replies(sys.stdin.buffer, result, fallback):
            print_json_line(reply)
        return None
    if result is None or time is None or charge is None:
        raise InputError("give RESULT, --time and --charge, or else --stream")
    found = answer(Plans(), result, time, states, fallback)
    if as_json:
        return print_json(found.as_json())
    if found.rule:
        over = found.age - found.scenario.horizon.length
        print(
            f"Fallback: the plan is {found.age:.1f} h old, and ended {over:.1f} h ago. "
            f"These are the controls of `{found.rule}`.\n"
        )
    return _print_controls(found.controls, found.scenario, found.decision_time, runs)
