"""The table in a Parquet file."""

from typing import Any

import numpy as np

from hpcgreen.data import limits
from hpcgreen.data.formats.rows import Column, time_column
from hpcgreen.data.tables.table import Table
from hpcgreen.errors import InputError

_EXACT_INTEGERS = 10**15


def parquet_table(content: bytes) -> Table:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(pa.BufferReader(content))
        facts = file.metadata
        limits.check_cells(facts.num_rows, facts.num_columns)
        limits.check_size(sum(facts.row_group(i).total_byte_size for i in range(facts.num_row_groups)))
        # Texts stay a dictionary, as a long one that every row repeats takes no room in the file.
        texts = [field.name for field in file.schema_arrow if field.type in (pa.string(), pa.large_string())]
        stored = pq.ParquetFile(pa.BufferReader(content), read_dictionary=texts).read(use_threads=False)
        stored = stored.flatten().unify_dictionaries()
        columns = {}
        # pandas keeps an index of evenly spaced whole numbers, such as Unix times, only as a description.
        for index in (file.schema_arrow.pandas_metadata or {}).get("index_columns", ()):
            if isinstance(index, dict) and index.get("name") and index.get("kind") == "range":
                numbers = index["start"] + index["step"] * np.arange(stored.num_rows)
                columns[str(index["name"])] = _column(pa.array(numbers))
        for name, values in zip(stored.column_names, stored.columns, strict=True):
            is_unnamed_index = name.startswith("__index_level_")
            if not (
                pa.types.is_nested(values.type) or (is_unnamed_index and pa.types.is_integer(values.type))
            ):
                columns["time" if is_unnamed_index else name] = _column(values.combine_chunks())
    except InputError:
        raise
    except (pa.ArrowException, OSError, ValueError) as error:
        raise InputError(f"the Parquet file cannot be read ({error}): export it again") from None
    if not columns or not stored.num_rows:
        raise InputError("the Parquet file has no rows of plain values: export it again")
    return Table.of(columns)


def _column(values: Any) -> Column:
    import pyarrow as pa
    import pyarrow.compute as pc

    kind = values.type
    if pa.types.is_dictionary(kind):
        words = _column(values.dictionary)[:]
        return Column.of([*words, ""], np.asarray(values.indices.cast(pa.int32()).fill_null(len(words))))
    if pa.types.is_timestamp(kind) or pa.types.is_duration(kind):
        per_second = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}[kind.unit]
        seconds = (np.asarray(values.cast(pa.int64()).fill_null(0)) + per_second // 2) // per_second
        if pa.types.is_duration(kind):
            texts = pc.binary_join_element_wise(pa.array(seconds).cast(pa.string()), "s", " ")
        else:
            texts = time_column(seconds, in_utc=bool(kind.tz)).pool
        return Column.of(pc.if_else(values.is_valid(), texts, ""))
    if pa.types.is_float32(kind) or pa.types.is_decimal(kind):
        # By way of its shortest text, 0.3 stays 0.3.
        values = values.cast(pa.string())
    elif not pa.types.is_floating(kind) and not (
        pa.types.is_integer(kind) and (pc.max(values).as_py() or 0) < _EXACT_INTEGERS
    ):
        return Column.of(values.cast(pa.string()).fill_null(""))
    return Column.of(np.asarray(values.cast(pa.float64(), safe=False)))
