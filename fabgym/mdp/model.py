"""A finite Markov decision problem, and the files that hold one."""

import hashlib
import io
import zipfile
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, Field, PlainSerializer, PlainValidator, model_validator

from fabgym.core.errors import InputError
from fabgym.core.files.text import named_after, read_bytes, read_toml
from fabgym.core.schema import Model, Number

MOST_PROBABILITIES = 25_000_000  # states × controls × states
MOST_CONTROLS = 10_000
_MOST_BYTES = 10 * MOST_PROBABILITIES + 10**8
_LARGEST = 1e100  # so that sums of squared costs stay finite
_MOST_DISCOUNT = 0.999999  # nearer to 1, rounding would hide the optimum
_ROW_TOLERANCE = 1e-6  # float32 rows pass


def _numbers(value: Any) -> NDArray[np.float64]:
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError("should be an array whose rows have the same length") from None
    if array.dtype.kind not in "biuf":
        raise ValueError("should be an array of real numbers")
    if array.size > MOST_PROBABILITIES:
        raise ValueError(f"has {array.size:,} entries; the limit is {MOST_PROBABILITIES:,}")
    array = array.astype(float, order="C")
    if wrong := _first(array, ~(np.abs(array) <= _LARGEST)):
        raise ValueError(f"{wrong}; every entry should be finite and at most {_LARGEST:g} in size")
    array.flags.writeable = False
    return array


def _first(array: NDArray[Any], wrong: NDArray[np.bool_]) -> str:
    """Describe the first wrong entry, if there is one."""
    if not wrong.any():
        return ""
    place = np.unravel_index(wrong.argmax(), array.shape)
    return f"entry {list(map(int, place))} is {array[place]:g}" if place else f"it is {array:g}"


def _non_negative(array: NDArray[np.float64]) -> NDArray[np.float64]:
    if wrong := _first(array, array < 0):
        raise ValueError(f"{wrong}, which is negative")
    return array


def _flags(array: NDArray[np.float64]) -> NDArray[np.float64]:
    if wrong := _first(array, (array != 0) & (array != 1)):
        raise ValueError(f"{wrong}; every entry should be true or false")
    return array


def _rows(array: NDArray[np.float64]) -> NDArray[np.float64]:
    """Check the shape, and rescale the rows that miss 1 by rounding alone."""
    if array.ndim != 3 or array.shape[0] != array.shape[2] or not array.size:
        raise ValueError(f"should have the shape (states, controls, states), not {array.shape}")
    if array.shape[1] > MOST_CONTROLS:
        raise ValueError(f"has {array.shape[1]:,} controls; the limit is {MOST_CONTROLS:,}")
    sums = array.sum(axis=2, keepdims=True)
    rounded = (np.abs(sums - 1) > 1e-13) & (np.abs(sums - 1) <= _ROW_TOLERANCE)
    return _numbers(array / np.where(rounded, sums, 1)) if rounded.any() else array


def _below_one(discount: float) -> float:
    if discount > _MOST_DISCOUNT:
        raise ValueError(
            f"should be at most {_MOST_DISCOUNT}, not {discount}; the objective average_cost needs none"
        )
    return discount


Array = Annotated[NDArray[np.float64], PlainValidator(_numbers), PlainSerializer(np.ndarray.tolist)]


class MDP(Model):
    """A finite Markov decision problem. States and controls count from 0.

    Args:
        transitions: `transitions[s, a, t]` is the probability that control a in state s leads to state t.
        costs: `costs[s, a]` is the mean cost of control a in state s.
        discount: The factor by which each step discounts the later costs, from 0 to 0.999999.
        admissible: `admissible[s, a]` says whether state s has control a. By default each state has all.
        noise: The standard deviation of a normal term that is added to each cost. It is one number, or one
            for each state and control.
    """

    kind: Literal["mdp"] = "mdp"
    transitions: Annotated[Array, AfterValidator(_non_negative), AfterValidator(_rows)]
    costs: Array
    discount: Annotated[Number, Field(ge=0), AfterValidator(_below_one)]
    admissible: Annotated[Array, AfterValidator(_flags)] | None = None
    noise: Annotated[Array, AfterValidator(_non_negative)] | None = None

    @property
    def states(self) -> int:
        """The number of states."""
        return len(self.transitions)

    @property
    def controls(self) -> int:
        """The number of controls."""
        return int(self.transitions.shape[1])

    @property
    def mask(self) -> NDArray[np.bool_]:
        """Whether each control is admissible in each state."""
        return np.ones(self.costs.shape, bool) if self.admissible is None else self.admissible.astype(bool)

    def checksum(self) -> str:
        digest = hashlib.sha256(repr((self.name, self.discount, self.costs.shape)).encode())
        noise = np.broadcast_to(0 if self.noise is None else self.noise, self.costs.shape)
        for array in (self.transitions, self.costs, self.mask, noise):
            digest.update(np.ascontiguousarray(array, "<f8").data)
        return digest.hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MDP) and self.checksum() == other.checksum()

    def __hash__(self) -> int:
        return hash(self.checksum())

    @model_validator(mode="after")
    def _check_arrays_agree(self) -> Self:
        shape = (self.states, self.controls)
        for name in ("costs", "admissible", "noise"):
            array = getattr(self, name)
            if array is not None and array.shape != shape and (name != "noise" or array.ndim):
                raise ValueError(
                    f"{name}: should have the shape (states, controls) = {shape}, not {array.shape}"
                )
        for state in np.flatnonzero(~self.mask.any(axis=1)):
            raise ValueError(f"admissible: state {state} has no control")
        sums = self.transitions.sum(axis=2)
        for state, control in np.argwhere(self.mask & (np.abs(sums - 1) > _ROW_TOLERANCE)):
            raise ValueError(
                f"transitions[{state}, {control}]: the row of state {state} and control {control} "
                f"sums to {sums[state, control]:.9g}, not 1"
            )
        return self


def read_model(path: Path) -> MDP:
    fields = read_toml(path) if path.suffix.lower() == ".toml" else _read_npz(path)
    return MDP.parse(named_after(path, fields), path)


def _read_npz(path: Path) -> dict[str, Any]:
    content = io.BytesIO(read_bytes(path, _MOST_BYTES))
    try:
        archive = zipfile.ZipFile(content)
    except Exception:
        raise InputError(f"{path}: is not an .npz file; write one with numpy.savez") from None
    if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
        raise InputError(f"{path}: unpacks to more than the limit of {_MOST_BYTES / 1e6:g} MB")
    fields = {}
    for member in archive.namelist():
        name = member.removesuffix(".npy")
        try:
            with archive.open(member) as file:
                array = np.lib.format.read_array(file, allow_pickle=False)
        except Exception as error:  # damage raises a dozen kinds, from zlib to the header's parser
            raise InputError(f"{path}: {name}: is not a plain numeric array: {error!s:.100}") from None
        fields[name] = array if array.ndim else array.item()
    return fields
