"""`hpcgreen act`"""

from typing import Annotated

from typer import Option

from hpcgreen.cli import options
from hpcgreen.cli.output import print_json, print_table

_Time = Annotated[
    str,
    Option(
        "--time",
        metavar="T",
        help='Hours from the start, a duration like "90 min", or a local date and time.',
    ),
]


def command(
    result: options.ResultPath,
    time: _Time,
    charge: Annotated[float, Option("--charge", metavar="A", help="The battery's charge, from 0 to 1.")],
    renewable: Annotated[
        float, Option("--renewable", metavar="R", help="The wind's share of capacity, from 0 to 1.")
    ],
    fading: Annotated[float, Option("--fading", metavar="XI", help="The channel's gain ξ.")],
    as_json: options.Json = False,
    quiet: options.Quiet = False,
) -> None:
    """Print the controls that a solved policy chooses in a state."""
    from hpcgreen.studies.stored import load_policy

    policy = load_policy(result)
    hours = policy.scenario.horizon.hours_from(time)
    controls, decided = policy(hours, charge, renewable, fading), policy.decision_time(hours)
    if as_json:
        return print_json(controls._asdict() | {"decision_time": decided})
    rows = {
        "take from wind and battery": controls.battery_power,
        "buy": controls.grid_power,
        "sell": controls.sold_power,
        "transmit to each user": controls.transmit_power,
        "charge the battery" if controls.battery_outflow <= 0 else "discharge the battery": abs(
            controls.battery_outflow
        ),
    } | ({"spill": controls.curtailed_power} if controls.curtailed_power else {})
    when = f"At {policy.scenario.horizon.time_at(decided):%Y-%m-%d %H:%M %Z}"
    print_table([when, "W"], [[name, f"{watts:,.6g}"] for name, watts in rows.items()])
    print(
        f"\n{100 * controls.outage:.3g} % of users are in outage, {'above' if controls.violated else 'within'} the threshold."
    )
