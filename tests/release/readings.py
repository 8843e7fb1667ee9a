"""What this fabgym makes of the files here. Run under a release, it writes that release's readings.json."""

import functools
import hashlib
import json
import math
import re
from pathlib import Path

import gymnasium as gym
import numpy as np

import fabgym

HERE = Path(__file__).parent
STEPS = 40

# A task's own protocol may change with its version, so each case states one.
FAB = {"horizon": 6000.0, "warmup": 1000.0, "replications": 2}
LINE = {"horizon": 2000.0, "warmup": 400.0, "replications": 2}
WAFERS = {"horizon": 500, "replications": 2}
SCORES = [
    ("fab.toml", "default", FAB),
    ("fab.toml", "fifo", FAB),
    ("fab.toml", "edd,implant=least-setup", FAB),
    ("fab.toml", "dispatch.json", FAB),
    ("fab.toml", "rule-table.json", FAB),
    ("conwip.toml", "srpt", LINE),
    ("workload.toml", "fifo", LINE),
    ("minifab", "neural-lots.json", {"horizon": 60_000.0, "warmup": 10_000.0, "replications": 2}),
    ("lcd-setup-1", "neural-weights.json", {"horizon": 4320.0, "replications": 2}),
    ("network.toml", "feed-etch", LINE),
    ("network.toml", "network-fifo.json", LINE),
    ("criss-cross-im", "network-index.json", LINE),
    ("criss-cross-il", "network-table.json", LINE),
    ("criss-cross-im", "neural-network.json", LINE),
    ("cluster.toml", "greedy", {"objective": "weighted-tardiness"}),
    ("ts1-makespan-1k", "schedule.json", {}),
    ("ts1-makespan-1k", "schedule.csv", {}),
    ("mdp.toml", "myopic", {"replications": 2}),
    ("mdp.npz", "myopic", {"replications": 2}),
    ("random-mdp", "control-table.json", {"replications": 2}),
    ("probe.toml", "never-retest", WAFERS),
    ("wafer-probe", "retest-thresholds.json", WAFERS),
]
CONTROLS = [{"control": "lot", "waiting": True}, {"control": "rule"}, {"control": "weights"}]


def stored(folder, name):
    return str(path) if (path := HERE / folder / name).is_file() else name


def checksum(model):
    return fabgym.load_model(stored("models", model)).checksum()


def score(model, policy, options):
    found = fabgym.evaluate(stored("models", model), stored("policies", policy), seed=3, **options)
    metrics = {name: each.mean for name, each in found.metrics.items() if math.isfinite(each.mean)}
    return {"values": list(found.values), "metrics": metrics}


def episode(name, options):
    """The spaces, and the start of an episode whose actions go through the allowed ones in turn."""
    model = {"model": stored("models", options["model"])} if "model" in options else {}
    env = gym.make(name, **options | model)
    observation, info = env.reset(seed=5)
    observations, rewards = [observation], []
    for step in range(STEPS):
        observation, reward, terminated, truncated, info = env.step(_action(env.action_space, info, step))
        observations.append(observation)
        rewards.append(float(reward))
        if terminated or truncated:
            break
    features = np.array(observations, float).reshape(len(observations), -1)
    return {
        "action_space": _outline(env.action_space),
        "observation_space": _outline(env.observation_space),
        "feature_names": _digest(env.unwrapped.feature_names),
        "rewards": rewards,
        "first_observation": _rounded(features[0]),
        "weighted_sum_of_each_observation": _rounded(features @ np.linspace(1, 2, features.shape[1])),
    }


def _action(space, info, step):
    if isinstance(space, gym.spaces.Box):
        shares = (0.37 * (step + np.arange(space.shape[0]))) % 1
        return (space.low + shares * (space.high - space.low)).astype(space.dtype)
    sizes = np.atleast_1d(space.n if isinstance(space, gym.spaces.Discrete) else space.nvec)
    mask = np.hstack(info.get("action_mask", np.ones(sizes.sum())))
    allowed = map(np.flatnonzero, np.split(mask, np.cumsum(sizes)[:-1]))
    action = np.array([each[step % len(each)] for each in allowed])
    return int(action[0]) if isinstance(space, gym.spaces.Discrete) else action


def _outline(space):
    if isinstance(space, gym.spaces.Box):
        return f"{space.dtype} {space.shape} {_digest(_rounded([*space.low.flat, *space.high.flat]))}"
    return np.atleast_1d(space.n if isinstance(space, gym.spaces.Discrete) else space.nvec).tolist()


def _digest(things):
    return hashlib.sha256(json.dumps(list(things)).encode()).hexdigest()[:16]


def _rounded(values):
    return [float(f"{value:.7g}") for value in values]


def _record():
    from fabgym.registry import ENVIRONMENTS
    from fabgym.scoring.catalog import families

    files = sorted(path.name for path in HERE.glob("models/*") if path.suffix != ".csv")
    episodes = [(f"fabgym/{name}", {}) for name in ENVIRONMENTS]
    episodes += [("fabgym/Fab-v0", {"model": "fab.toml"} | options) for options in CONTROLS]
    episodes += [(f"fabgym/{name}-v0", options) for name in ("Fab2", "MiniFab") for options in CONTROLS[1:]]
    episodes += [("fabgym/Foundry-v0", {"control": "rule"})]
    cases = {
        checksum: [(name,) for name in (*files, *(name for each in families() for name in each.models))],
        score: SCORES,
        episode: episodes,
    }
    readings = {
        read.__name__: [{"of": case, "is": read(*case)} for case in its_cases]
        for read, its_cases in cases.items()
    }
    fold = functools.partial(re.sub, r"\[[-+.,\de\s]+\]", lambda found: json.dumps(json.loads(found[0])))
    (HERE / "readings.json").write_text(fold(json.dumps(readings, indent=1)) + "\n")


if __name__ == "__main__":
    _record()
