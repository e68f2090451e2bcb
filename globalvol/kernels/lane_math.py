"""Elementary functions on lanes, as straight-line code: libm would take one lane at a time."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from globalvol.kernels.lanes import as_lanes, common_lanes


@dataclass(frozen=True)
class _Vector:
    """Lanes while code is being emitted, so that the formulas below read as formulas."""

    builder: Any
    value: Any

    @property
    def bits(self) -> int:
        return 64 if isinstance(self.value.type.element, ir.DoubleType) else 32

    def like(self, other: Any) -> _Vector:
        if isinstance(other, _Vector):
            return other
        if isinstance(other, int | float):
            other = self.value.type([float(other)] * self.value.type.count)
        return _Vector(self.builder, other)

    def _apply(self, name: str, other: Any) -> _Vector:
        emit = getattr(self.builder, name)
        return self.like(emit(self.value, self.like(other).value, flags=["contract"]))

    def __add__(self, other: Any) -> _Vector:
        return self._apply("fadd", other)

    def __sub__(self, other: Any) -> _Vector:
        return self._apply("fsub", other)

    def __mul__(self, other: Any) -> _Vector:
        return self._apply("fmul", other)

    def __truediv__(self, other: Any) -> _Vector:
        return self._apply("fdiv", other)

    def choose(self, symbol: str, bound: Any, then: Any, otherwise: Any) -> _Vector:
        holds = self.builder.fcmp_ordered(symbol, self.value, self.like(bound).value)
        values = self.like(then).value, self.like(otherwise).value
        return self.like(self.builder.select(holds, *values))

    def clamp(self, low: Any, high: Any) -> _Vector:
        """NaN stays NaN."""
        raised = self.choose("<", low, low, self)
        return raised.choose(">", high, high, raised)

    def polynomial(self, coefficients: Sequence[float]) -> _Vector:
        """Horner's rule; the constant term comes first."""
        total = self.like(coefficients[-1])
        for coefficient in reversed(coefficients[:-1]):
            total = total * self + coefficient
        return total

    def llvm(self, name: str) -> _Vector:
        kind = self.value.type
        function = cgutils.get_or_insert_function(
            self.builder.module,
            ir.FunctionType(kind, [kind]),
            f"llvm.{name}.v{kind.count}f{self.bits}",
        )
        return self.like(self.builder.call(function, [self.value]))

    def as_integers(self) -> Any:
        kind = ir.VectorType(ir.IntType(self.bits), self.value.type.count)
        return self.builder.bitcast(self.value, kind)

    def from_integers(self, integers: Any) -> _Vector:
        return self.like(self.builder.bitcast(integers, self.value.type))


def _lowered(formula: Callable[..., _Vector], *kinds: Any) -> Any:
    def emit(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        vectors = as_lanes(context, builder, sig.args, args)
        return formula(*(_Vector(builder, vector) for vector in vectors)).value

    kind = common_lanes(*kinds)
    return None if kind is None else (kind(*kinds), emit)


def _unary(formula: Callable[[_Vector], _Vector]) -> Any:
    return intrinsic(lambda _typing, x: _lowered(formula, x))


def _binary(formula: Callable[[_Vector, _Vector], _Vector]) -> Any:
    return intrinsic(lambda _typing, a, b: _lowered(formula, a, b))


_MANTISSA = {32: 23, 64: 52}
_BIAS = {32: 127, 64: 1023}
_LOG2_HIGH = 0.693359375  # few bits, so that its multiples are exact
_LOG2_LOW = -2.1219444005469057e-4


def _exp(x: _Vector) -> _Vector:
    """2^n e^r with |r| <= log(2) / 2. It saturates where e^x would overflow or vanish."""
    mantissa, bias = _MANTISSA[x.bits], _BIAS[x.bits]
    limit = (bias - 1) * math.log(2)
    x = x.clamp(-limit, limit)
    magic = 1.5 * 2**mantissa + bias  # adding it rounds, and leaves n + bias in the low bits
    shifted = x * (1 / math.log(2)) + magic
    n = shifted - magic
    r = x - n * _LOG2_HIGH - n * _LOG2_LOW
    whole = shifted.as_integers()
    power = x.from_integers(x.builder.shl(whole, whole.type([mantissa] * whole.type.count)))
    return r.polynomial([1 / math.factorial(k) for k in range(8 if x.bits == 32 else 13)]) * power


def _log(x: _Vector) -> _Vector:
    """n log 2 + 2 atanh((m - 1) / (m + 1)) for x = 2^n m. NaN unless 0 < x < infinity."""
    builder, mantissa, bias = x.builder, _MANTISSA[x.bits], _BIAS[x.bits]
    whole = x.as_integers()
    shift = whole.type([mantissa] * whole.type.count)
    one, root = x.like(1).as_integers(), x.like(math.sqrt(0.5)).as_integers()
    biased = builder.lshr(builder.add(whole, builder.sub(one, root)), shift)
    m = x.from_integers(builder.add(builder.sub(whole, builder.shl(biased, shift)), one))
    magic = x.like(2**mantissa)  # AVX2 cannot convert 64-bit integers
    n = x.from_integers(builder.or_(biased, magic.as_integers())) - (2**mantissa + bias)
    s = (m - 1) / (m + 1)
    series = (s * s).polynomial([2 / (2 * k + 1) for k in range(5 if x.bits == 32 else 10)])
    return x.choose(">", 0, s * series + n * math.log(2) + (x - x), math.nan)


def _lambert(x: _Vector, stretch: float) -> _Vector:
    """stretch tanh(stretch x), by Lambert's continued fraction of order 9/8: error under 1e-5."""
    x = x.clamp(-6.3 / stretch, 6.3 / stretch)
    top = [c * stretch ** (2 * k + 2) for k, c in enumerate([34459425, 4729725, 135135, 990, 1])]
    bottom = [c * stretch ** (2 * k) for k, c in enumerate([34459425, 16216200, 945945, 13860, 45])]
    square = x * x
    return x * square.polynomial(top) / square.polynomial(bottom)


exp = _unary(_exp)
log = _unary(_log)
sqrt = _unary(lambda x: x.llvm("sqrt"))
absolute = _unary(lambda x: x.llvm("fabs"))
tanh = _unary(lambda x: _lambert(x, 1))
sigmoid = _unary(lambda x: _lambert(x, 0.5) + 0.5)
minimum = _binary(lambda a, b: a.choose(">", b, b, a))  # NaN in `a` stays NaN
maximum = _binary(lambda a, b: a.choose("<", b, b, a))
