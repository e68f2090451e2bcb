"""Matrix products on lanes, tiled so that the running sums stay in registers.

Sizes are known only at run time, so one compiled kernel serves every width.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from globalvol.kernels.lanes import broadcast

_MOST_SUMS = 12  # of AVX2's sixteen registers
TILE_ROWS, TILE_COLUMNS = 4, 3
_INDEX = ir.IntType(types.intp.bitwidth)


def _at(builder: Any, pointer: Any, offset: Any) -> Any:
    return builder.gep(pointer, [_INDEX(offset) if isinstance(offset, int) else offset])


def _accumulate(builder: Any, start: list[Any], count: Any, terms: Callable[..., Any]) -> list[Any]:
    """Emit a loop of `count` >= 1 turns that adds each pair of `terms(turn)`, multiplied."""
    before, loop, after = builder.block, builder.append_basic_block(), builder.append_basic_block()
    builder.branch(loop)
    builder.position_at_end(loop)
    old = [builder.phi(value.type) for value in (*start, count)]
    new = [
        builder.fadd(total, builder.fmul(a, b, flags=["contract"]), flags=["contract"])
        for total, (a, b) in zip(old[:-1], terms(old[-1]), strict=True)
    ]
    turn = builder.add(old[-1], _INDEX(1))
    for phi, first, later in zip(old, (*start, _INDEX(0)), (*new, turn), strict=True):
        phi.add_incoming(first, before)
        phi.add_incoming(later, loop)
    builder.cbranch(builder.icmp_signed("<", turn, count), loop, after)
    builder.position_at_end(after)
    return new


def _emit_product(function: Any) -> None:
    out, weights, stride, z, n_out, n_in = function.args
    vector = out.type.pointee
    builder = ir.IRBuilder(function.append_basic_block())
    done = cgutils.alloca_once_value(builder, _INDEX(0))
    dispatch, end = builder.append_basic_block(), builder.append_basic_block()
    builder.branch(dispatch)
    builder.position_at_end(dispatch)
    first = builder.load(done)
    left = builder.sub(n_out, first)
    # Never leave a small last tile: few sums cannot hide the latency of a multiply-add.
    size = builder.select(builder.icmp_signed(">=", left, _INDEX(18)), _INDEX(10), _INDEX(8))
    size = builder.select(builder.icmp_signed("<=", left, _INDEX(_MOST_SUMS)), left, size)
    builder.store(builder.add(first, size), done)
    switch = builder.switch(size, end)
    for count in range(1, _MOST_SUMS + 1):

        def terms(k: Any, count: int = count) -> Any:
            value = builder.load(_at(builder, z, k), align=4)
            column = _at(builder, weights, builder.add(builder.mul(k, stride), first))
            for i in range(count):
                yield value, broadcast(builder, builder.load(_at(builder, column, i)), vector.count)

        builder.position_at_end(builder.append_basic_block())
        switch.add_case(_INDEX(count), builder.block)
        for i, total in enumerate(_accumulate(builder, [vector(None)] * count, n_in, terms)):
            builder.store(total, _at(builder, _at(builder, out, first), i), align=4)
        builder.branch(dispatch)
    builder.position_at_end(end)
    builder.ret_void()


@intrinsic
def product(
    _typing: Any, out: Any, weights: Any, at: Any, stride: Any, z: Any, n_out: Any, n_in: Any
) -> Any:
    """out[i] = sum over k of weights[at + k * stride + i] * z[k]. All lanes share the weights."""

    def emit(context: Any, builder: Any, _sig: Any, args: Any) -> None:
        data = context.make_array(weights)(context, builder, args[1]).data
        values = [args[0], _at(builder, data, args[2]), *args[3:]]
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        function = cgutils.get_or_insert_function(builder.module, kind, "globalvol_product")
        if not function.blocks:
            function.linkage = "linkonce_odr"
            function.attributes.add("noinline")
            _emit_product(function)
        builder.call(function, values)

    return types.void(out, weights, types.intp, types.intp, z, types.intp, types.intp), emit


@intrinsic
def add_outer_tile(
    _typing: Any, sums: Any, columns: Any, a: Any, b: Any, stride: Any, steps: Any
) -> Any:
    """sums[i * columns + k] += sum over t of a[t * stride + i] * b[t * stride + k], on one tile."""

    def emit(_context: Any, builder: Any, _sig: Any, args: Any) -> None:
        sums, columns, a, b, stride, steps = args
        places = [
            _at(builder, _at(builder, sums, builder.mul(columns, _INDEX(i))), k)
            for i in range(TILE_ROWS)
            for k in range(TILE_COLUMNS)
        ]

        def terms(t: Any) -> Any:
            left, right = (_at(builder, p, builder.mul(t, stride)) for p in (a, b))
            values = [builder.load(_at(builder, right, k), align=4) for k in range(TILE_COLUMNS)]
            for i in range(TILE_ROWS):
                factor = builder.load(_at(builder, left, i), align=4)
                yield from ((factor, value) for value in values)

        start = [builder.load(place, align=4) for place in places]
        for total, place in zip(_accumulate(builder, start, steps, terms), places, strict=True):
            builder.store(total, place, align=4)

    return types.void(sums, types.intp, a, b, types.intp, types.intp), emit
