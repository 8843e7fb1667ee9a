"""Running a network that has passed the checks."""

import itertools
import math
import threading
from typing import Any

import numpy as np
import onnxruntime
from numpy.typing import NDArray

from fabgym.core.errors import PolicyError
from fabgym.core.onnx.graph import first_line, read_graph
from fabgym.core.onnx.header import MASK, OBSERVATION, Header


def open_session(content: bytes, options: Any = None) -> Any:
    """On one thread of the processor, so that every run adds its numbers up in the same order."""
    options = options or onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.use_deterministic_compute, options.log_severity_level = True, 4
    try:
        return onnxruntime.InferenceSession(content, options, ["CPUExecutionProvider"], enable_fallback=False)
    except Exception as error:
        raise ValueError(f"onnxruntime can't load it: {first_line(error)}") from None


class _Buffers(threading.local):
    """A thread's inputs and outputs. Binding them once saves a third of a small network's time."""

    def __init__(self, session: Any, header: Header) -> None:
        self.observation = np.zeros(len(header.feature_names), np.float32)
        self.mask, self.outputs = np.zeros(sum(header.choices), bool), np.zeros(header.outputs, np.float32)
        self.binding, shared = session.io_binding(), onnxruntime.OrtValue.ortvalue_from_numpy
        inputs: dict[str, NDArray[Any]] = {OBSERVATION: self.observation, MASK: self.mask}
        for each in session.get_inputs():
            self.binding.bind_ortvalue_input(each.name, shared(inputs[each.name][None]))
        self.binding.bind_ortvalue_output(session.get_outputs()[0].name, shared(self.outputs[None]))


class Network:
    def __init__(self, content: bytes) -> None:
        self.header, model = read_graph(content)
        self._session = open_session(model.SerializeToString())
        self._buffers = _Buffers(self._session, self.header)
        self._parts = list(itertools.pairwise([0, *itertools.accumulate(self.header.choices)]))

    def outputs(self, observation: NDArray[np.float32], mask: NDArray[np.int8]) -> NDArray[np.float32]:
        """They hold until the next call."""
        buffers = self._buffers
        buffers.observation[:], buffers.mask[:] = observation, mask
        try:
            self._session.run_with_iobinding(buffers.binding)
        except Exception as error:
            raise PolicyError(f"the network failed: {first_line(error)}") from None
        return buffers.outputs

    def act(
        self, observation: NDArray[np.float32], mask: NDArray[np.int8], action: NDArray[np.float64]
    ) -> None:
        """Write the action. Of choices with the same score, the first is taken."""
        outputs = self.outputs(observation, mask)
        if not self._parts:
            if np.isnan(outputs).any():
                raise PolicyError("the network gave NaN for a weight")
            action[:] = outputs.clip(-1, 1)
        for part, (first, end) in enumerate(self._parts):
            best = first + int(outputs[first:end].argmax())  # which is a NaN, if there is one
            if not mask[best] and self.header.obeys_mask:
                allowed = first + mask[first:end].nonzero()[0]
                best = int(allowed[outputs[allowed].argmax()])
            if math.isnan(outputs[best]):
                raise PolicyError(f"the network gave NaN for choice {best}")
            action[part] = best - first
