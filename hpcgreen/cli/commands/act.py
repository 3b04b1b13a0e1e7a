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
    outflow = controls.battery_outflow
    flows = {
        "take from wind and battery": controls.battery_power,
        "buy": controls.grid_power,
        "sell": controls.sold_power,
        "discharge the battery" if outflow > 0 else "charge the battery": abs(outflow),
    } | ({"spill": controls.curtailed_power} if policy.scenario.renewable.curtail else {})
    rows = [[name, f"{watts:,.1f}"] for name, watts in flows.items()]
    rows.append(["transmit to each user", f"{controls.transmit_power:.4g}"])
    print_table([f"At {policy.scenario.horizon.time_at(decided):%Y-%m-%d %H:%M %Z}", "W"], rows)
    verdict = "above" if controls.violated else "within"
    return print(f"\n{100 * controls.outage:.3g} % of users are in outage, {verdict} the threshold.")
