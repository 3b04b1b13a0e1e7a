"""Which of a date's numbers is the day, where the file's dates show it."""

from hpcgreen.data.settings import ReadSettings, spelled
from hpcgreen.data.tables.distinct import Distinct
from hpcgreen.data.times import stamps
from hpcgreen.errors import InputError

_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def day_of(text: str, order: str) -> int | None:
    numbers, orders = stamps.date_fields(text)
    return stamps.day_number(numbers, order if order in orders else orders[0])


def find_date_order(
    dates: Distinct,
    end_dates: list[str],
    has_clock: bool,
    usual: str | None,
    settings: ReadSettings,
    notes: list[str],
) -> str:
    """The one order in which all dates exist; failing that, the one that makes the days consecutive."""
    possible = max((stamps.date_fields(text)[1] for text in dates.texts), key=len)
    orders: list[str] = [settings.date_order] if settings.date_order else list(possible)
    days = {order: [day_of(text, order) for text in dates.texts] for order in orders}
    valid = [order for order in orders if None not in days[order]]

    def span(order: str) -> int:
        known = [day for day in days[order] + [day_of(text, order) for text in end_dates if text] if day]
        return max(known) - min(known) + 1 - len(set(known))

    consecutive = [order for order in valid if span(order) == 0] if has_clock else []
    if len(possible) > 1 and len(valid) > 1 and "ymd" in valid and "/" in dates.texts[0]:
        # Year first is rare with slashes, so it must fit better to count at all.
        valid = [o for o in valid if o != "ymd" or span(o) < min(map(span, set(valid) - {"ymd"}))]
    if usual in orders and len(possible) > 1 and (usual in consecutive or not consecutive):
        # A mistyped date must not turn all the others round.
        orders, valid = [usual], [order for order in valid if order == usual]
    if not valid:
        order = min(orders, key=lambda order: days[order].count(None))
        remedy = f" with the {_ORDER_NAMES[order]}: correct it, or the setting `date_order`"
        raise InputError(
            f"{dates.place(days[order].index(None))} is not a "
            f"date{remedy if len(possible) > 1 else ': correct it'}"
        )
    if all(days[order] == days[valid[0]] for order in valid):
        return valid[0]
    if len(consecutive := [order for order in consecutive if order in valid]) == 1:
        notes.append(
            f"Dates have the {_ORDER_NAMES[consecutive[0]]}: only then do the days follow each other."
        )
        return consecutive[0]
    doubtful = next(i for i, both in enumerate(zip(*map(days.get, valid), strict=True)) if len(set(both)) > 1)
    raise InputError(
        f"{dates.place(doubtful)} is ambiguous, and no date in the file shows "
        "the order of day and month. Set " + " or ".join(spelled("date_order", order) for order in valid)
    )
