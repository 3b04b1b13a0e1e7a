"""The checked scenario that everything else works from. Its keys are declared in `tables`."""

from collections.abc import Mapping
from functools import reduce
from operator import attrgetter, getitem
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import PrivateAttr

from hpcgreen.scenario.checks.conflicts import RADIO_KEYS, meanings
from hpcgreen.scenario.checks.defaults import about_defaults, defaults_used, money_defaults
from hpcgreen.scenario.checks.plausibility import remarks
from hpcgreen.scenario.checks.ratings import rating_notes
from hpcgreen.scenario.checks.validation import started_now, validate
from hpcgreen.scenario.currency import in_currency
from hpcgreen.scenario.document import Document
from hpcgreen.scenario.keys.horizon import means_now
from hpcgreen.scenario.keys.names import ACTUAL_OF, NOISE_OF, PRICES, SERIES_KEYS
from hpcgreen.scenario.keys.tables import Tables


class Scenario(Tables):
    """Frozen. Attributes are named as the keys (`scenario.battery.capacity`), in h, W, Wh, m, L and money."""

    _document: Document = PrivateAttr()
    _currency: str = PrivateAttr()
    _derived: dict[str, str] = PrivateAttr()
    _starts_now: bool = PrivateAttr(False)

    @classmethod
    def from_document(cls, document: Document, earlier: "Scenario | None" = None) -> "Scenario":
        if starts_now := means_now(document.value("horizon.start")):
            document = started_now(document)
        known = None if earlier is None else (earlier._document.overlaid(earlier._derived), earlier)
        tables, money = validate(document, known)
        if derived := money_defaults(tables, document, money):
            tables, _ = validate(document.overlaid(derived), (document, tables))
        scenario = cls.model_construct(**dict(tables))
        scenario._document = document.pinning({key: attrgetter(key)(tables) for key in SERIES_KEYS})
        scenario._currency, scenario._derived, scenario._starts_now = money, derived, starts_now
        return scenario

    @property
    def currency(self) -> str:
        """The ISO code, or the sign, in which all its money is counted."""
        return self._currency

    @property
    def derived_defaults(self) -> dict[str, str]:
        """The default amounts of money that were put into its currency, as overrides."""
        return self._derived

    @property
    def defaults(self) -> dict[str, str]:
        """The defaults that move the answer, by key."""
        return defaults_used(self, self._document, self._derived)

    @property
    def document(self) -> Document:
        """As it was written, so that its series still name their files."""
        return self._document

    @property
    def has_radio(self) -> bool:
        """False for a metered load."""
        return self.station.load is None

    @property
    def has_mains(self) -> bool:
        return any(self.mains.available.values)

    @property
    def past_keys(self) -> list[str]:
        """The series that are to be forecast from the past."""
        return [key for key in ACTUAL_OF if (series := attrgetter(key)(self)) and series.past_of == key]

    @property
    def unpublished_keys(self) -> list[str]:
        """The day-ahead prices whose files end before the horizon does."""
        return [key for key in PRICES if attrgetter(key)(self).shortfall]

    def with_overrides(self, overrides: Mapping[str, Any], folder: Path = Path()) -> "Scenario":
        """A checked copy with these dotted keys changed, and paths in them relative to `folder`.

        Series from files follow the horizon.
        """
        return self.from_document(self._document.overlaid(overrides, folder=folder), self)

    def as_given(self, key: str) -> Any:
        """A key's value as the files or overrides wrote it; None if they did not."""
        return self._document.value(key)

    def notes(self) -> list[str]:
        """What had to be assumed, such as a data file's time zone: a line a key."""
        series = {key: attrgetter(key)(self) for key in SERIES_KEYS}
        own = {key: item for key, item in series.items() if key != "market.sell" or self.as_given(key)}
        read = [f"{key}: {' '.join(item.notes)}" for key, item in own.items() if getattr(item, "notes", ())]
        read += [
            f"{key}: it is published for {item.end:g} h, and the rest is forecast from the days before."
            for key in self.unpublished_keys
            if (item := own.get(key))
        ]
        read += [
            f'{key}: its values count from the start, which "now" moves, so they do not follow the clock.'
            for key in (SERIES_KEYS if self._starts_now else ())
            if isinstance(table := self.as_given(key), dict) and "values" in table
        ]
        meant = [*meanings(self, self._document), *rating_notes(self._document)]
        return read + remarks(self) + meant + about_defaults(self.defaults, self.currency)

    def resolved(self) -> dict[str, Any]:
        """All keys with series inline, as JSON or TOML data that loads to the same scenario, to the bit."""
        written = in_currency(self.written(), self.currency)
        if self.market.sell.past_of == "market.buy":
            del written["market"]["sell"]
        # A default that was written out would count as given, and no longer be fitted.
        for key in {key for past in self.past_keys for key in NOISE_OF[past] if self.as_given(key) is None}:
            *tables, name = key.split(".")
            del reduce(getitem, tables, written)[name]
        for key in () if self.has_radio else RADIO_KEYS:
            table, name = key.split(".")
            written[table].pop(name, None)
        return {name: table for name, table in written.items() if table}

    def inputs(self) -> dict[str, Any]:
        """The part of `resolved` on which the answer depends."""
        return {name: table for name, table in self.resolved().items() if name not in ("limits", "run")}

    def to_toml(self) -> str:
        return tomli_w.dumps(self.resolved())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and self.resolved() == other.resolved()

    def __hash__(self) -> int:
        return hash(self.to_toml())
