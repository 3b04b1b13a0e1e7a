"""Records whose fields hold one number for each lane, so that a kernel's working data has names.

NumPy sees such a field as `WIDTH` floats. Compiled code that reaches the record through `nth` reads and
writes it as `Lanes`.
"""

from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model

from hpcgreen.compiled.lanes import LANES, WIDTH, aligned_zeros, intrinsic

type Record = Any
_VECTOR_BYTES = 8 * WIDTH


def lane_record(*names: str, **others: Any) -> np.dtype:
    """`names` are the fields with lanes. `others` are scalars, or `(record, count)` for a list of records."""
    packed = np.dtype([*((name, (float, WIDTH)) for name in names), *others.items()], align=True)
    formats, offsets = zip(*(packed.fields or {}).values(), strict=True)
    size = -(-packed.itemsize // _VECTOR_BYTES) * _VECTOR_BYTES
    layout: Any = {"names": packed.names, "formats": formats, "offsets": offsets, "itemsize": size}
    return np.dtype(layout, align=True)


def new_records(kind: np.dtype, count: int) -> np.ndarray:
    return aligned_zeros(count * kind.itemsize // 8).view(kind)


class _LaneRecord(types.Record):
    def __init__(self, plain: types.Record) -> None:
        self._plain = plain
        fields: Any = [
            (name, {"type": _with_lanes(of), "offset": plain.offset(name)}) for name, of in plain.members
        ]
        super().__init__(fields, plain.size, aligned=False)

    @property
    def dtype(self) -> np.dtype:
        return self._plain.dtype


register_model(_LaneRecord)(models.RecordModel)


def _with_lanes(kind: Any) -> Any:
    if isinstance(kind, types.NestedArray):
        return _with_lanes(kind.dtype) if isinstance(kind.dtype, types.Record) else LANES
    return _LaneRecord(kind) if isinstance(kind, types.Record) else kind


@intrinsic
def nth(_typing: Any, records: Any, index: Any) -> Any:
    """One of an array of records, or of a list of them inside another record."""
    is_array = isinstance(records, types.Array)
    record = _with_lanes(records.dtype) if is_array else records

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        first = context.make_array(records)(context, builder, values[0]).data if is_array else values[0]
        offset = builder.mul(values[1], values[1].type(record.size))
        address = builder.gep(builder.bitcast(first, cgutils.voidptr_t), [offset])
        return builder.bitcast(address, context.get_value_type(record))

    return record(records, types.intp), emit
