"""A small network of known size, written as vector instructions that keep a layer in registers."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_FLOAT, _LANE = ir.DoubleType(), ir.IntType(32)


@intrinsic(prefer_literal=True)  # type: ignore[untyped-decorator]
def perceptron(_: Any, address: Any, inputs: Any, sizes: Any) -> Any:
    """The first output of layers with a ReLU between them.

    `inputs` is a tuple of floats, and `sizes` a constant such as "32 32 1". At `address` lie float64s: for
    each layer its biases, and then a row of weights for each input. Rows are added in that order, so that
    every processor rounds alike.
    """

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        at, units, count = builder.inttoptr(values[0], _FLOAT.as_pointer()), values[1], len(inputs)
        for layer, size in enumerate(map(int, sizes.literal_value.split())):
            if layer:
                zeros = ir.Constant(units.type, None)
                units = builder.select(builder.fcmp_ordered(">", units, zeros), units, zeros)
            units = _layer(builder, at, units, count, size)
            at, count = builder.gep(at, [cgutils.intp_t((1 + count) * size)]), size
        return builder.extract_element(units, _LANE(0))

    return types.float64(types.int64, inputs, sizes), generate


def _layer(builder: Any, weights: Any, inputs: Any, count: int, size: int) -> Any:
    vector = ir.VectorType(_FLOAT, size)

    def row(number: Any) -> Any:
        first = builder.gep(weights, [builder.mul(number, cgutils.intp_t(size))])
        return builder.load(builder.bitcast(first, vector.as_pointer()), align=8, typ=vector)

    factors = builder.bitcast(cgutils.alloca_once_value(builder, inputs), _FLOAT.as_pointer())
    sums = cgutils.alloca_once_value(builder, row(cgutils.intp_t(0)))
    with cgutils.for_range(builder, cgutils.intp_t(count)) as loop:
        factor = builder.load(builder.gep(factors, [loop.index]), typ=_FLOAT)
        one_lane = builder.insert_element(ir.Constant(vector, None), factor, _LANE(0))
        every_lane = builder.shuffle_vector(one_lane, one_lane, ir.Constant(ir.VectorType(_LANE, size), None))
        product = builder.fmul(every_lane, row(builder.add(loop.index, cgutils.intp_t(1))))
        builder.store(builder.fadd(builder.load(sums), product), sums)
    return builder.load(sums)
