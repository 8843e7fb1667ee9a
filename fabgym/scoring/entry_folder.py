"""A leaderboard entry's folder as a policy. Nothing in it is run, and nothing that it claims is believed."""

import os
import warnings
from pathlib import Path

from fabgym.core.errors import FabgymWarning, InputError
from fabgym.core.files.text import parse_json, read_bytes
from fabgym.core.task import Policy, Task
from fabgym.scoring.plain import MOST_POLICY_BYTES, read_policy

RECORD, POLICIES, CODE = "submission.json", "policies.json", "code"
MOST_RECORD_BYTES = 1_000_000


def load_entry(task: Task, folder: Path) -> tuple[str, Policy]:
    """A name for the entry, and its first run's policy. Its best run would owe something to luck."""
    if not os.path.isfile(folder / RECORD):  # noqa: PTH113
        raise InputError(f"{folder}: holds no {RECORD}, so it is no leaderboard entry")
    record = parse_json(read_bytes(folder / RECORD, MOST_RECORD_BYTES), folder / RECORD)
    if not isinstance(record, dict) or record.get("version", 1) != 1 or "plain" not in record:
        raise InputError(f"{folder / RECORD}: is not the record of an entry, in format version 1")
    if not record["plain"]:
        agent = str(record.get("agent"))[:300]
        how = f"read it, and then give {folder / CODE / agent}" if ".py:" in agent else f"give {agent}"
        raise InputError(
            f"{folder}: its policy is code, which a folder's name never runs; {how} as the agent"
        )
    policies = parse_json(read_bytes(folder / POLICIES, MOST_POLICY_BYTES), folder / POLICIES)
    if not isinstance(policies, list) or not policies:
        raise InputError(f"{folder / POLICIES}: should list a policy for each run")
    policy, name = read_policy(task, policies[0], f"{folder / POLICIES}[0]"), folder.resolve().name
    entered = record["task"].get("name") if isinstance(record.get("task"), dict) else None
    if entered != task.name:
        _warn(f"{folder} was entered for {entered!s:.60}, and is scored on {task.name}")
    if len(policies) > 1:
        _warn(f"{folder} has {len(policies)} runs, and the policy of the first is taken")
        name += f" (run 1 of {len(policies)})"
    return name, policy


def _warn(message: str) -> None:
    warnings.warn(message, FabgymWarning, stacklevel=3)
