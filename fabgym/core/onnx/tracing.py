"""From torch to ONNX. Only an export imports this."""

import contextlib
import inspect
import io
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from fabgym.core.environment import blame
from fabgym.core.errors import InputError
from fabgym.core.onnx.header import MASK, OBSERVATION, Header
from fabgym.core.onnx.sb3 import Scaling, outputs_of

_OPSET = 17
_COMPARISONS = 16


class Actor(torch.nn.Module):
    """A module or an SB3 model, behind the scaling of its observations."""

    def __init__(self, network: Any, header: Header, scaling: Scaling | None) -> None:
        super().__init__()
        self._is_sb3 = hasattr(network, "predict")
        module = network if isinstance(network, torch.nn.Module) else getattr(network, "policy", None)
        if not isinstance(module, torch.nn.Module):
            raise InputError(
                f"network: should be a torch module, an SB3 model or a path, not {network!r:.60}"
            )
        if hasattr(module, "lstm_actor") or hasattr(module, "quantile_net"):
            raise InputError(f"network: an SB3 {type(module).__name__} of this kind can't be exported")
        self.module, self._header, self._scaling = module, header, scaling
        self._device = next(module.parameters(), torch.zeros(0)).device
        self._reads_mask = bool(header.choices) and not self._is_sb3 and _has_second_argument(module.forward)
        # An SB3 model that was trained without masks keeps the choices that it made then.
        self.obeys_mask = not self._is_sb3 or "action_masks" in inspect.signature(network.predict).parameters

    def forward(self, observations: torch.Tensor, *masks: torch.Tensor) -> Any:
        if self._scaling:
            mean, deviation = (torch.tensor(each, device=self._device) for each in self._scaling[:2])
            scaled = (observations.double() - mean) / deviation  # in doubles, as VecNormalize works
            observations = scaled.float().clamp(-self._scaling.limit, self._scaling.limit)
        if self._is_sb3:
            return outputs_of(self.module, observations)
        outputs = self.module(observations, *masks)
        return outputs[0] if isinstance(outputs, tuple | list) else outputs

    def traced(self) -> bytes:
        file, inputs = io.BytesIO(), self._tensors(*next(self._examples()))
        with self._evaluating():
            shape = getattr(self(*inputs), "shape", None)
            if shape != (1, self._header.outputs):
                raise InputError(
                    f"network: for a batch of one it should return a tensor of shape"
                    f" (1, {self._header.outputs}), not {shape if shape is None else tuple(shape)}"
                )
            names = [OBSERVATION, MASK][: len(inputs)]
            target: Any = file
            torch.onnx.export(self, inputs, target, input_names=names, opset_version=_OPSET, dynamo=False)
        return file.getvalue()

    def compare(self, exported: Callable[[Any, Any], NDArray[np.float32]]) -> None:
        """Tracing follows one path through the code, so a branch on the observation would be lost."""
        for observation, mask in self._examples():
            with self._evaluating():
                own = self(*self._tensors(observation, mask)).detach().cpu().numpy()[0]
            if not np.allclose(exported(observation, mask), own, rtol=1e-3, atol=1e-3, equal_nan=True):
                raise InputError(
                    "network: in ONNX it gives other outputs than in torch. It should keep no state, draw no"
                    " random numbers, and choose with torch.where rather than with `if`"
                )

    def _examples(self) -> Iterator[tuple[NDArray[np.float32], NDArray[np.int8]]]:
        rng, header = np.random.default_rng(0), self._header
        for _ in range(_COMPARISONS):
            observation = rng.random(len(header.feature_names), np.float32)
            mask = rng.integers(0, 2, sum(header.choices), np.int8)
            mask[:1] = 1
            yield observation, mask

    def _tensors(self, observation: NDArray[np.float32], mask: NDArray[np.int8]) -> tuple[torch.Tensor, ...]:
        arrays = (observation, mask.astype(bool))[: 1 + self._reads_mask]
        return tuple(torch.tensor(each[None], device=self._device) for each in arrays)

    @contextlib.contextmanager
    def _evaluating(self) -> Iterator[None]:
        """Gradients stay on, which keeps torch's attention layers off a fused path that ONNX lacks."""
        modes = [(each, each.training) for each in self.module.modules()]
        self.eval()
        try:
            with warnings.catch_warnings(action="ignore"), torch.set_grad_enabled(True):
                yield
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"network: can't be exported: {blame(error)}") from error
        finally:
            for each, training in modes:
                each.training = training


def _has_second_argument(forward: Callable[..., Any]) -> bool:
    """One without a default, or one that is named as a mask."""
    later = list(inspect.signature(forward).parameters.values())[1:2]
    return any(
        each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)
        and (each.default is each.empty or "mask" in each.name)
        for each in later
    )
