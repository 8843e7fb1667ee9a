"""Reading a stranger's ONNX file. Whatever is refused raises a `ValueError`, before any of it has run."""

import math
from collections.abc import Iterator
from pathlib import Path

import onnx
from google.protobuf.message import DecodeError
from onnx import AttributeProto, GraphProto, ModelProto, NodeProto, TensorProto

from fabgym.core.files.text import parse_json
from fabgym.core.onnx.header import KEY, MASK, MOST_BYTES, OBSERVATION, Header
from fabgym.core.onnx.operators import OPERATORS, Shape, work_of

MOST_NODES = 10_000
MOST_NUMBERS = 50_000_000  # in all tensors together: the weights, and the results of one decision
MOST_WORK = 1_000_000_000  # of one decision
_MOST_DIMENSIONS = 8
_MOST_HEADER_BYTES = 10_000_000
_OLDEST_OPSET = 13
_FLOATS = (TensorProto.FLOAT, TensorProto.DOUBLE, TensorProto.FLOAT16)
_TYPES = (
    *_FLOATS,
    TensorProto.BOOL,
    TensorProto.INT8,
    TensorProto.UINT8,
    TensorProto.INT32,
    TensorProto.INT64,
)
_STANDARD = ("", "ai.onnx")

Tensors = dict[str, tuple[int, Shape]]  # the type and shape, by name


def read_graph(content: bytes) -> tuple[Header, ModelProto]:
    """The file's header, and a model that holds only what has been checked."""
    if len(content) > MOST_BYTES:
        raise ValueError(f"is larger than the limit of {MOST_BYTES / 1e6:g} MB")
    model = parse(content)
    check_parts(model)
    header = _header(model)
    for node in model.graph.node:
        if node.op_type not in OPERATORS:
            raise ValueError(f"{_name(node)} is not among the operators that a policy may use")
    del model.graph.value_info[:], model.metadata_props[:]  # sizes are worked out, not believed
    for output in model.graph.output:
        output.type.tensor_type.ClearField("shape")
    try:
        model = onnx.shape_inference.infer_shapes(model, check_type=True, strict_mode=True)
    except Exception as error:
        raise ValueError(f"is not a valid network: {first_line(error)}") from None
    tensors = dict(_tensors(model.graph))
    _check_work(model.graph, tensors)
    _check_ends(model.graph, tensors, header)
    return header, model


def parse(content: bytes) -> ModelProto:
    model = ModelProto()
    try:
        model.ParseFromString(content)
    except DecodeError:
        model.Clear()
    if not model.HasField("graph"):
        raise ValueError("is not an ONNX file, or is damaged")
    return model


def check_parts(model: ModelProto) -> None:
    """Subgraphs and functions are refused whole, so nothing can hide in them."""
    graph = model.graph
    if model.functions:
        raise ValueError("defines functions of its own; export it with them inlined")
    if model.training_info or graph.sparse_initializer:
        raise ValueError("has a training graph or sparse tensors, which a policy may not")
    if len(graph.node) > MOST_NODES:
        raise ValueError(f"has {len(graph.node):,} nodes, and the limit is {MOST_NODES:,}")
    for tensor in graph.initializer:
        _check_data(tensor)
    for node in graph.node:
        if node.domain not in _STANDARD:
            raise ValueError(f"{_name(node)} is a custom operator, of the domain {node.domain!r:.60}")
        for attribute in node.attribute:
            _check_attribute(node, attribute)
    versions = [each.version for each in model.opset_import if each.domain in _STANDARD]
    if len(versions) != 1 or versions[0] < _OLDEST_OPSET:
        raise ValueError(f"should use one ONNX opset, {_OLDEST_OPSET} or later, not {versions[:3]}")


def first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0][:300]


def _check_attribute(node: NodeProto, attribute: AttributeProto) -> None:
    if attribute.HasField("g") or attribute.graphs:
        raise ValueError(f"{_name(node)} has a subgraph, but a policy may have no loops or branches")
    if attribute.HasField("sparse_tensor") or attribute.sparse_tensors:
        raise ValueError(f"{_name(node)} has a sparse tensor, which a policy may not")
    for tensor in (attribute.t, *attribute.tensors):
        _check_data(tensor)


def _check_data(tensor: TensorProto) -> None:
    if tensor.external_data or tensor.data_location != TensorProto.DEFAULT:
        raise ValueError(f"tensor {tensor.name!r:.60} has external data; save the weights inside the file")


def _header(model: ModelProto) -> Header:
    texts = [entry.value for entry in model.metadata_props if entry.key == KEY]
    if len(texts) != 1:
        raise ValueError("doesn't say which environment it is for; write it with fabgym.export_onnx")
    if len(texts[0]) > _MOST_HEADER_BYTES:
        raise ValueError(f"metadata: is larger than the limit of {_MOST_HEADER_BYTES / 1e6:g} MB")
    return Header.parse(parse_json(texts[0], Path("metadata")), "metadata")


def _tensors(graph: GraphProto) -> Iterator[tuple[str, tuple[int, Shape]]]:
    """Those whose size is known."""
    for value in (*graph.value_info, *graph.output, *graph.input):
        kind = value.type.tensor_type
        if kind.HasField("shape") and all(each.HasField("dim_value") for each in kind.shape.dim):
            yield value.name, (kind.elem_type, [each.dim_value for each in kind.shape.dim])
    for tensor in graph.initializer:
        yield tensor.name, (tensor.data_type, list(tensor.dims))


def _check_work(graph: GraphProto, tensors: Tensors) -> None:
    for name, (kind, shape) in tensors.items():
        if kind not in _TYPES or len(shape) > _MOST_DIMENSIONS or min(shape, default=0) < 0:
            raise ValueError(
                f"tensor {name!r:.60} should hold numbers, in up to {_MOST_DIMENSIONS} dimensions"
            )
    numbers = sum(math.prod(max(size, 1) for size in shape) for _, shape in tensors.values())
    if numbers > MOST_NUMBERS:
        raise ValueError(f"its tensors hold {numbers:,} numbers, and the limit is {MOST_NUMBERS:,}")
    if (work := sum(_work(node, tensors) for node in graph.node)) > MOST_WORK:
        raise ValueError(f"a decision takes {work:,} operations, and the limit is {MOST_WORK:,}")


def _work(node: NodeProto, tensors: Tensors) -> int:
    inputs, outputs = [name for name in node.input if name], [name for name in node.output if name]
    if not outputs or not all(name in tensors for name in (*inputs, *outputs)):
        raise ValueError(f"{_name(node)} has a tensor whose size is not fixed")
    if node.op_type == "Div" and tensors[outputs[0]][0] not in _FLOATS:  # by 0, it ends the process
        raise ValueError(f"{_name(node)} divides whole numbers; divide floats instead")
    if node.op_type == "Einsum" and len(inputs) > 2:
        raise ValueError(f"{_name(node)} should have at most two inputs")
    equation = next((each.s.decode() for each in node.attribute if each.name == "equation"), "")
    shapes = ([tensors[name][1] for name in names] for names in (inputs, outputs))
    return work_of(node.op_type, next(shapes), next(shapes), equation)


def _check_ends(graph: GraphProto, tensors: Tensors, header: Header) -> None:
    wanted: Tensors = {OBSERVATION: (TensorProto.FLOAT, [1, len(header.feature_names)])}
    if header.choices and len(graph.input) > 1:
        wanted[MASK] = (TensorProto.BOOL, [1, header.outputs])
    if {value.name: tensors.get(value.name) for value in graph.input} != wanted:
        raise ValueError(
            f"its inputs should be {OBSERVATION!r}, float32 of shape [1, {len(header.feature_names)}]"
            + (f", and if it likes {MASK!r}, bool of shape [1, {header.outputs}]" if header.choices else "")
        )
    if [tensors.get(value.name) for value in graph.output] != [(TensorProto.FLOAT, [1, header.outputs])]:
        raise ValueError(f"it should have one output, float32 of shape [1, {header.outputs}]")


def _name(node: NodeProto) -> str:
    return f"{node.op_type!r:.60}" + (f" (node {node.name!r:.60})" if node.name else "")
