"""From a table's rows to values on spans of time: as they stand, or as a counter, cuts or changes."""

import re
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from hpcgreen.data.providers.conventions import Conventions, conventions, other_auctions
from hpcgreen.data.series import counters, duplicates, nights, outages
from hpcgreen.data.series.file_series import Calendar
from hpcgreen.data.series.intervals import distinct_times, interval_lengths
from hpcgreen.data.series.spans import Spans
from hpcgreen.data.settings import ReadSettings, spelled
from hpcgreen.data.tables import subjects
from hpcgreen.data.tables.columns import choose_columns, words_of
from hpcgreen.data.tables.table import Table
from hpcgreen.data.times.clock import Remarks, Zones
from hpcgreen.data.times.durations import read_durations
from hpcgreen.data.times.time_axis import TimeAxis, read_time_axis
from hpcgreen.data.times.time_columns import TimeColumns
from hpcgreen.data.times.zones import NEVER, offsets_at
from hpcgreen.data.values import states, units
from hpcgreen.data.values.column_units import choose_unit
from hpcgreen.data.values.column_values import read_values, without_sentinels
from hpcgreen.data.values.units import Unit
from hpcgreen.errors import InputError

Purpose = Literal["mains", "sun", "other"] | None
"""What the values are wanted as, where that is known."""


class Extracted(NamedTuple):
    spans: Spans
    columns: tuple[str, ...]
    calendar: Calendar
    zone: str
    own_year: int | None
    unit: Unit = Unit()
    instant: float | None = None
    marks_failure: bool = False


@dataclass
class Extraction:
    table: Table
    roles: TimeColumns
    calendar: Calendar
    zones: Zones
    settings: ReadSettings
    remarks: Remarks

    def __post_init__(self) -> None:
        self.others = [i for i in range(len(self.table.names)) if i not in self.roles.every]

    def read(self, wanted: list[str], unit: str | None, purpose: Purpose) -> Extracted:
        if self.settings.read_as in (None, "cuts") and (cuts := self._cuts(wanted, unit, purpose)):
            return cuts
        worded = [i for i in self.others if states.holds_states(self.table, i)]
        if purpose == "mains" and len(worded) == 1 and not wanted:
            return self._values(worded, unit, purpose)
        chosen = choose_columns(self.table, wanted, self.others, worded, self.remarks.notes)
        return self._values(chosen, unit, purpose)

    def _labels(self, chosen: list[int]) -> list[int]:
        """The columns that may tell rows apart, and that the user has not yet chosen from."""
        return [i for i in self.others if i not in chosen and i not in self.table.filtered]

    def _cuts(self, wanted: list[str], unit: str | None, purpose: Purpose) -> Extracted | None:
        """None unless the rows are a list of cuts."""
        table, is_told = self.table, self.settings.read_as == "cuts"
        measured = outages.measured_columns(table, self.roles, self.others)
        is_likely = is_told or purpose == "mains" or outages.speaks_of_cuts(table)
        if not is_told and (
            purpose in ("sun", "other")
            or self.calendar == "undated rows"
            or (wanted and purpose is None)
            or (not is_likely and ((measured and unit) or outages.has_amounts(table, measured)))
            or outages.lists_supply(table, measured)
        ):
            return None
        if (roles := outages.with_an_end(table, self.roles, is_likely or not self.others)) is None:
            if is_told:
                raise InputError(
                    'a list of cuts needs a column of ends or of lengths: name it "end" or "duration"'
                )
            return None
        remarks = Remarks([], [])
        settings = self.settings.model_copy(update={"time_marks": "start"})
        zeros = np.zeros(len(table.lines))
        axis = read_time_axis(
            table, roles, self.calendar, zeros, Conventions(), self.zones, settings, remarks
        )
        lacks_ends = roles.duration is not None and np.isnan(axis.lengths).any()
        durations = read_durations(table, roles.duration or 0, unit, settings) if lacks_ends else None
        starts, ends = axis.starts, outages.ends_of(axis, durations)
        has_states = any(states.holds_states(table, i) for i in self.others)
        is_series = measured or has_states or not outages.speaks_of_cuts(table)
        if not is_told and is_series and not outages.are_apart(starts, ends):
            return None
        if measured and not is_likely:
            if len(starts) < 2:
                return None
            remarks.cautions.append(
                f"the rows lie apart, so are read as cuts; for the values, set {spelled('read_as', 'values')}"
            )
        subjects.refuse_mixed_events(table, self._labels([]))
        outages.refuse_unread_ends(table, roles, ends)
        kept = starts != NEVER
        for stage in (i for i in self.others if words_of(table.names[i]) == "stage"):
            # Stage 0 is a time without load shedding.
            ends = np.where(table.columns[stage].matches(r"^(stage )?0(\.0)?$"), starts, ends)
        self.remarks.notes.extend(note for note in remarks.notes if "time_marks" not in note)
        self.remarks.cautions.extend(remarks.cautions)
        spans = outages.between_cuts(starts[kept], ends[kept], table.lines[kept], *self.remarks)
        return Extracted(spans, ("the list of cuts",), axis.calendar, axis.zone, axis.own_year)

    def _values(self, chosen: list[int], given: str | None, purpose: Purpose) -> Extracted:
        table, settings, (notes, cautions) = self.table, self.settings, self.remarks
        kinds = {conventions(table, i)._replace(unit=None, missing=None) for i in chosen}
        if len(kinds) > 1:
            raise InputError("readings and means over an interval cannot be added up: choose one kind")
        usual, names = kinds.pop(), tuple(table.labels[i] for i in chosen)
        is_worded = states.holds_states(table, chosen[0])
        columns, unit = self._numbers(chosen, given, is_worded)
        total = sum(columns[1:], columns[0])
        axis = read_time_axis(
            table, self.roles, self.calendar, total, usual, self.zones, settings, self.remarks
        )
        starts, values, stated = self._merged(axis, total, chosen, is_worded or self._says_changes)
        if isinstance(unit, InputError):
            raise unit
        if np.isnan(values).all():
            raise InputError("no row has a value in all of the columns that are to be added up")
        spans, instant = Spans(starts, interval_lengths(starts, stated), values), usual.instant
        rule = settings.duplicates.replace("refuse", "first")
        parts = (duplicates.one_row_a_time(axis.starts, x, axis.lengths, rule, [])[1] for x in columns)
        named = dict(zip(names, parts if len(columns) > 1 else [values], strict=True))
        may_be_log = (
            not (settings.read_as or unit.known) and purpose in (None, "mains") and np.isnan(stated).all()
        )
        if counted := self._counted(named, unit, spans, axis, usual):
            spans, instant = counted, None
        elif self._says_changes or (may_be_log and outages.is_log_of_changes(starts, values)):
            spans = outages.between_changes(starts, values, notes)
        elif len(starts) == 1 and not stated[0] > 0:
            cautions.append("the only row is taken to last an hour")
        is_sun = purpose == "sun" if purpose else nights.says_sun(names[0])
        is_output = units.is_power(unit.known) or units.is_energy(unit.known)
        if settings.read_as != "values" and not spans.after and (is_sun or (is_sun is None and is_output)):
            spans = nights.with_dark_nights(spans, units.is_energy(unit.known), bool(is_sun), notes)
        marks_failure = not is_worded and bool(states.FAILURE.search(states.subject_of(table, chosen[0])))
        return Extracted(spans, names, axis.calendar, axis.zone, axis.own_year, unit, instant, marks_failure)

    def _numbers(
        self, chosen: list[int], given: str | None, is_worded: bool
    ) -> tuple[list[np.ndarray], Unit | InputError]:
        """A fault in the unit is only returned: if kinds of rows are mixed, their clash has better advice."""
        table, settings, (notes, cautions) = self.table, self.settings, self.remarks
        if is_worded:
            subjects.refuse_mixed_events(table, self._labels(chosen))
        try:
            parts = {i: read_values(table, i, self.others, settings, notes) for i in chosen}
        except InputError:
            subjects.refuse_interleaved(table, self._labels(chosen), None)
            raise
        columns = [values for values, _ in parts.values()]
        try:
            unit = choose_unit(table, parts, given, cautions)
        except InputError as error:
            return columns, error
        if settings.missing is None:
            columns = [without_sentinels(values, table, unit.known, cautions) for values in columns]
        return columns, unit

    @property
    def _says_changes(self) -> bool:
        is_named = words_of(self.table.names[self.roles.date]) == "last changed"
        return self.settings.read_as == "changes" or (is_named and self.settings.read_as != "values")

    def _merged(
        self, axis: TimeAxis, values: np.ndarray, chosen: list[int], is_log: bool
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        table, (notes, cautions) = self.table, self.remarks
        rule: str = self.settings.duplicates
        if rule == "refuse" and is_log and 2 * len(distinct_times(axis.starts)) > len(axis.starts):
            # A state may change twice within the second or the minute that a log shows.
            rule = "last" if axis.starts[-1] >= axis.starts[0] else "first"
        try:
            merged = duplicates.one_row_a_time(axis.starts, values, axis.lengths, rule, notes)
        except duplicates.ClashError:
            labels = [i for i in self.others if i not in chosen]
            raise duplicates.explain_clash(table, labels, axis, values) from None
        if self.settings.duplicates == "refuse":
            subjects.refuse_interleaved(table, self._labels(chosen), axis.starts)
        if auctions := other_auctions(table):
            if table.names.index("Sequence") in table.filtered or rule != "refuse":
                notes.append(f"{auctions}.")
            else:
                cautions.append(auctions)
        return merged

    def _counted(
        self, columns: dict[str, np.ndarray], unit: Unit, spans: Spans, axis: TimeAxis, usual: Conventions
    ) -> Spans | None:
        """None unless the columns are counters. Each is read alone, as each starts again in its own time."""
        told, (notes, cautions) = self.settings.read_as, self.remarks
        is_energy, label = units.is_energy(unit.known), next(iter(columns))
        if told == "counter" and unit.known and not is_energy:
            raise InputError(f"a counter holds energy, but the values are in {unit.known}: drop `read_as`")
        if told != "counter" and (
            told or (unit.known and not is_energy) or units.is_price(label, unit.known)
        ):
            return None
        known = ~np.isnan(spans.values)
        numbered = axis.written.numbered
        has_ends = not np.isnan(axis.written.lengths).all() or bool(
            numbered and (numbered.from_one or axis.calendar != "dated")
        )
        # A row that names an interval holds the reading at its end.
        at_end = not np.isnan(axis.lengths).all() or (numbered and numbered.from_one)
        at_end = at_end and not re.search(r"start|begin|open|previous", words_of(label))
        times = (spans.starts + spans.lengths.astype(np.int64) if at_end else spans.starts)[known]
        zone = axis.zone if axis.calendar == "dated" else "UTC"
        if usual.since_last_row:
            amounts = spans.values[known][1:]
            notes.append("Each value is the energy since the row before.")
            return counters.counted_spans(
                times, amounts, np.isnan(amounts), 3600 * self.settings.max_gap_hours
            )
        wall = times + offsets_at(times, zone)
        found = [
            told == "counter"
            or counters.is_counter(name, unit.known, has_ends, wall, values[known], cautions)
            for name, values in columns.items()
        ]
        if not any(found):
            return None
        if any(
            np.ptp(values[known]) and not is_one and np.sum(np.diff(values[known]) < 0) > 1
            for is_one, values in zip(found, columns.values(), strict=True)
        ):
            raise InputError("a counter and energy for each row cannot be added up: choose one kind")
        notes[:] = [note for note in notes if not note.startswith("Each time is taken as")]
        notes.append(
            "The values are a counter's, so each row gets the rise to the next reading (setting `read_as`)."
        )
        amounts, estimated = np.zeros(len(times) - 1), np.zeros(len(times) - 1, bool)
        for values in columns.values() if len(times) > 1 else ():
            own, is_estimate = counters.between_readings(times, values[known], zone, notes, cautions)
            amounts, estimated = amounts + own, estimated | is_estimate
        return counters.counted_spans(times, amounts, estimated, 3600 * self.settings.max_gap_hours)
