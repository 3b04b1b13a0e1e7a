"""A pandas Series that stands in a scenario where a file would."""

import hashlib
import sys
from typing import TYPE_CHECKING, Any

from hpcgreen.errors import InputError

if TYPE_CHECKING:
    from hpcgreen.data.tables.table import Table


def has_dates(value: Any) -> bool:
    # Whoever has a Series has imported pandas, and the others are spared that.
    pandas = sys.modules.get("pandas")
    if pandas is None or not isinstance(value, pandas.Series):
        return False
    return isinstance(value.index, pandas.DatetimeIndex | pandas.PeriodIndex)


class GivenSeries:
    """A copy of its times and values, so that later changes to the Series leave the scenario alone."""

    def __init__(self, series: Any) -> None:
        index = series.index.to_timestamp() if hasattr(series.index, "to_timestamp") else series.index
        if series.empty or index.hasnans:
            raise InputError("a pandas Series needs values, and a time for each: drop the rows with NaT")
        try:
            self.values = series.astype(float).to_numpy(copy=True)
        except (TypeError, ValueError) as error:
            raise InputError(f"a pandas Series must hold numbers: {error}") from None
        self.has_zone = index.tz is not None
        self.times = (index.tz_convert(None) if self.has_zone else index).round("s").as_unit("s").to_numpy()
        self.name = "values" if series.name is None else str(series.name)
        self.unit = series.attrs.get("unit")
        self.instant = series.attrs.get("instant")
        facts = repr((self.has_zone, self.name, self.unit, self.instant)).encode()
        self.digest = hashlib.sha256(self.times.tobytes() + self.values.tobytes() + facts).hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, GivenSeries) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"pandas Series {self.digest[:12]}"

    def table(self) -> "Table":
        from hpcgreen.data.formats.rows import Column, time_column
        from hpcgreen.data.tables.table import Table

        # Its name may be anything, and so must not be taken for a time's or a unit.
        return Table.of({"time": time_column(self.times, self.has_zone), "values": Column.of(self.values)})


def as_file(written: Any) -> Any:
    """A Series, alone or as the `values` of a table with no spacing of its own, as that table's `file`."""
    if has_dates(written):
        return {"file": GivenSeries(written)}
    if (
        isinstance(written, dict)
        and has_dates(written.get("values"))
        and not {"every", "hours"} & set(written)
    ):
        rest = {key: value for key, value in written.items() if key != "values"}
        return rest | {"file": GivenSeries(written["values"])}
    return written
