"""A result is read lazily, so a reader must notice when another result takes its place."""

from pathlib import Path
from typing import Any

from zarr.storage import LocalStore

from hpcgreen.errors import InputError
from hpcgreen.store.directory import read_attributes
from hpcgreen.store.files import METADATA, stamp

# Results that agree in these hold the same numbers.
_IDENTITY = ("inputs", "numerics", "table")


class WatchedStore(LocalStore):
    """Refuses to hand out a part of another result than the one that was opened."""

    def __init__(self, root: Path, *, read_only: bool = True) -> None:
        super().__init__(root.absolute(), read_only=read_only)
        self._stamp, self._identity = stamp(self.root / METADATA), self._read_identity()

    def _read_identity(self) -> list[Any]:
        attributes = read_attributes(self.root)
        return [attributes.get(name) for name in _IDENTITY]

    async def get(self, key: str, prototype: Any = None, byte_range: Any = None) -> Any:
        while True:
            found = await super().get(key, prototype, byte_range)
            if (now := stamp(self.root / METADATA)) == self._stamp:
                return found
            if self._read_identity() != self._identity:
                raise InputError(f"{self.root} has been replaced since it was opened: open it again")
            self._stamp = now
