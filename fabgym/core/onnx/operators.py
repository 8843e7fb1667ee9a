"""The ONNX operators that a policy may use, and the work that each takes.

None of them loops, draws random numbers or reads a file, and the size of each one's result follows from
the sizes of its inputs and from constants. So a graph's time and memory are known before it runs.
"""

import math
from collections.abc import Sequence

_BY_KIND = (
    "Add Sub Mul Div Pow Neg Abs Sign Reciprocal Sqrt Exp Log Erf Sin Cos Floor Ceil Round",
    "Clip Min Max Sum Mean",
    "Relu LeakyRelu PRelu Elu Selu Celu Gelu Mish Sigmoid HardSigmoid HardSwish Tanh Softplus Softsign",
    "Equal Less LessOrEqual Greater GreaterOrEqual Not And Or Xor IsNaN IsInf Where",
    "MatMul Gemm Conv Einsum Softmax LogSoftmax Hardmax CumSum ArgMax ArgMin TopK",
    "ReduceSum ReduceMean ReduceMax ReduceMin ReduceProd ReduceL1 ReduceL2 ReduceSumSquare ReduceLogSumExp",
    "LayerNormalization BatchNormalization InstanceNormalization GlobalAveragePool GlobalMaxPool",
    "Constant ConstantOfShape Identity Cast CastLike Shape Size Reshape Flatten Squeeze Unsqueeze Transpose",
    "Concat Split Slice Pad Tile Expand Trilu Gather GatherElements GatherND ScatterElements ScatterND",
)
OPERATORS = frozenset(name for kind in _BY_KIND for name in kind.split())

Shape = Sequence[int]


def work_of(operator: str, inputs: Sequence[Shape], outputs: Sequence[Shape], equation: str) -> int:
    """The numbers that a node reads and writes, and about as many more as it has multiplications."""
    return sum(map(math.prod, (*inputs, *outputs))) + _multiplications(operator, inputs, outputs[0], equation)


def _multiplications(operator: str, inputs: Sequence[Shape], result: Shape, equation: str) -> int:
    match operator:
        case "MatMul":
            return math.prod(result) * inputs[0][-1]
        case "Gemm":  # either factor may be transposed
            return math.prod(inputs[0]) * result[-1]
        case "Conv":
            return math.prod(result) * math.prod(inputs[1][1:])
        case "Einsum":  # each number of the result is a sum over the letters that it lacks
            terms, arrow, kept = equation.replace(" ", "").partition("->")
            sizes: dict[str, int] = {}
            for term, shape in zip(terms.split(","), inputs, strict=True):
                before, _, after = term.partition("...")
                for letter, size in (
                    *zip(before, shape, strict=False),
                    *zip(after[::-1], shape[::-1], strict=False),
                ):
                    sizes[letter] = max(size, sizes.get(letter, 1))
            summed = (each for each in sizes if (each not in kept if arrow else terms.count(each) > 1))
            return math.prod(result) * math.prod(sizes[letter] for letter in summed)
    return 0
