"""Policies as JSON, where they are plain data."""

import json
from pathlib import Path
from typing import Any

from fabgym.core.errors import InputError, unknown
from fabgym.core.files.text import parse_json, read_text
from fabgym.core.onnx.header import MOST_BYTES as MOST_ONNX_BYTES
from fabgym.core.onnx.policy import OnnxPolicy
from fabgym.core.schema import PlainPolicy
from fabgym.core.task import Policy, Task
from fabgym.scoring.catalog import family

MOST_BYTES = 10_000_000  # of an entry's policies and code together, not counting ONNX networks
MOST_POLICY_BYTES = MOST_BYTES + MOST_ONNX_BYTES * 4 // 3  # which are in base64


def policy_data(task: Task, policy: Policy | None) -> dict[str, Any] | None:
    """The policy as JSON's types, or None if code is any part of it."""
    if not isinstance(policy, PlainPolicy) or type(policy) not in _kinds(task):
        return None
    try:
        data: dict[str, Any] = json.loads(policy.model_dump_json(warnings=False))
        return (
            data if type(policy).parse(data, "policy").model_dump_json() == policy.model_dump_json() else None
        )
    except (TypeError, ValueError):
        return None


def read_policy(task: Task, data: object, source: Path | str) -> Policy:
    kinds = {each.model_fields["kind"].default: each for each in _kinds(task)}
    kind = data.get("kind") if isinstance(data, dict) else None
    if not isinstance(kind, str) or kind not in kinds:
        raise InputError(f"{source}: {unknown('kind of policy', str(kind)[:60], kinds)}")
    policy = kinds[kind].parse(data, source)
    assert callable(policy)
    return policy


def read_policy_file(task: Task, path: Path) -> Policy:
    if path.suffix.lower() == ".onnx":
        return OnnxPolicy.load(path)
    return read_policy(task, parse_json(read_text(path), path), path)


def _kinds(task: Task) -> tuple[type[PlainPolicy], ...]:
    return (*family(task.model.kind).policies, OnnxPolicy)
