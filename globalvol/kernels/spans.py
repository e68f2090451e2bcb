"""Move rows of a table to and from lanes. Each lane has a span of it: (first row, length).

Both functions take `(records, size, table, spans, day, days)`. They move `days` rows of each span
from its `day` on, and a day's columns are at the start of its record of `size` vectors.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from globalvol.kernels.lanes import LANES32, broadcast

_INDEX = ir.IntType(types.intp.bitwidth)
_INDICES = ir.VectorType(_INDEX, LANES32)


def _firsts_and_lengths(context: Any, builder: Any, kind: Any, value: Any) -> list[Any]:
    """The columns of `spans` as vectors. Lanes beyond the last span have a length of zero."""
    spans = context.make_array(kind)(context, builder, value)
    columns = [cgutils.alloca_once_value(builder, _INDICES(None)) for _ in range(2)]
    with cgutils.for_range(builder, builder.extract_value(spans.shape, 0)) as lane:
        for k, column in enumerate(columns):
            place = cgutils.get_item_pointer(context, builder, kind, spans, [lane.index, _INDEX(k)])
            number = context.cast(builder, builder.load(place), kind.dtype, types.intp)
            builder.store(builder.insert_element(builder.load(column), number, lane.index), column)
    return [builder.load(column) for column in columns]


@contextmanager
def _each_vector(context: Any, builder: Any, sig: Any, args: Any) -> Iterator[tuple[Any, ...]]:
    """Loop over days and columns: a vector's place, its cells' addresses, and which exist."""
    records, size, table, spans, day, days = args
    table = context.make_array(sig.args[2])(context, builder, table)
    row_bytes, cell_bytes = cgutils.unpack_tuple(builder, table.strides)
    firsts, lengths = _firsts_and_lengths(context, builder, sig.args[3], spans)
    starts = builder.mul(firsts, broadcast(builder, row_bytes, LANES32))
    with cgutils.for_range(builder, days) as t:
        row = builder.add(day, t.index)
        exist = builder.icmp_signed("<", broadcast(builder, row, LANES32), lengths)
        record = builder.gep(records, [builder.mul(t.index, size)])
        first = builder.add(builder.ptrtoint(table.data, _INDEX), builder.mul(row, row_bytes))
        with cgutils.for_range(builder, builder.extract_value(table.shape, 1)) as k:
            cell = builder.add(first, builder.mul(k.index, cell_bytes))
            cells = builder.add(starts, broadcast(builder, cell, LANES32))
            addresses = builder.inttoptr(cells, ir.VectorType(table.data.type, LANES32))
            yield builder.gep(record, [k.index]), addresses, exist


def _masked(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    name = f"llvm.masked.{name}.v{LANES32}f32.v{LANES32}p0"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _signature(records: Any, table: Any, spans: Any) -> Any:
    if table.dtype != types.float32:
        raise TypeError(f"Lanes take float32, not {table.dtype}.")
    return types.void(records, types.intp, table, spans, types.intp, types.intp)


@intrinsic
def gather(
    _typing: Any, records: Any, size: Any, table: Any, spans: Any, day: Any, days: Any
) -> Any:
    """Copy the rows into the records, with zeros past a span's end."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> None:
        with _each_vector(context, builder, sig, args) as (place, addresses, exist):
            kind, align = place.type.pointee, cgutils.int32_t(4)
            vector = _masked(builder, "gather", kind, addresses, align, exist, kind(None))
            builder.store(vector, place, align=4)

    return _signature(records, table, spans), emit


@intrinsic
def scatter(
    _typing: Any, records: Any, size: Any, table: Any, spans: Any, day: Any, days: Any
) -> Any:
    """Copy the records into the rows, up to each span's end."""

    def emit(context: Any, builder: Any, sig: Any, args: Any) -> None:
        with _each_vector(context, builder, sig, args) as (place, addresses, exist):
            vector, align = builder.load(place, align=4), cgutils.int32_t(4)
            _masked(builder, "scatter", ir.VoidType(), vector, addresses, align, exist)

    return _signature(records, table, spans), emit
