"""The families and their environments. Nothing here is imported until it is used."""

import functools
from typing import Any

import gymnasium as gym

FAMILIES = ("fab", "network", "cluster", "jobshop", "mdp", "probe")

# Environment id: its class, and its built-in model.
ENVIRONMENTS: dict[str, tuple[str, str | None]] = {
    "Fab-v0": ("fab:FabEnv", "fab2"),
    "Fab1-v0": ("fab:FabEnv", "fab1"),
    "Fab2-v0": ("fab:FabEnv", "fab2"),
    "Fab2Exponential-v0": ("fab:FabEnv", "fab2-exponential"),
    "Fab2Priority-v0": ("fab:FabEnv", "fab2-priority"),
    "MiniFab-v0": ("fab:FabEnv", "minifab"),
    "Foundry-v0": ("fab:FoundryEnv", None),
    "FoundryBusy-v0": ("fab:FullScaleEnv", "foundry-busy"),
    "Smt2020Hvlm-v0": ("fab:Smt2020Env", "smt2020-hvlm"),
    "Smt2020Lvhm-v0": ("fab:Smt2020Env", "smt2020-lvhm"),
    "Smt2020HvlmE-v0": ("fab:Smt2020Env", "smt2020-hvlm-e"),
    "Smt2020LvhmE-v0": ("fab:Smt2020Env", "smt2020-lvhm-e"),
    "LcdFab-v0": ("fab:LcdFabEnv", None),
    "Network-v0": ("network.env:NetworkEnv", "reentrant-line"),
    "ReentrantLine-v0": ("network.env:NetworkEnv", "reentrant-line"),
    **{
        f"CrissCross{regime}-v0": ("network.env:NetworkEnv", f"criss-cross-{regime.lower()}")
        for regime in ("IL", "BL", "IM", "BM", "IH", "BH")
    },
    "CrissCross-v0": ("network.env:CrissCrossEnv", None),
    "SixClass-v0": ("network.env:NetworkEnv", "six-class"),
    "LuKumar-v0": ("network.env:NetworkEnv", "lu-kumar"),
    "ClusterTools-v0": ("cluster.env:ClusterToolsEnv", "ts1"),
    "JobShop-v0": ("jobshop.env:JobShopEnv", "work-area"),
    "MDP-v0": ("mdp.env:MDPEnv", "replacement"),
    "RandomMDP-v0": ("mdp.env:RandomMDPEnv", None),
    "Replacement-v0": ("mdp.env:MDPEnv", "replacement"),
    "WaferProbe-v0": ("probe.env:WaferProbeEnv", "wafer-probe"),
}


def register_environments() -> None:
    for name, (location, model) in ENVIRONMENTS.items():
        gym.register(
            f"fabgym/{name}",
            f"fabgym.{location}",
            vector_entry_point=f"{__name__}:{_vector_name(location)}",
            kwargs={"model": model} if model else {},
        )


def _vector_name(location: str) -> str:
    return f"Vector{location.partition(':')[2]}"


def __getattr__(name: str) -> Any:
    """Each class's vector entry point, such as `VectorFabEnv`. A spec must name it to be saved as JSON."""
    for location, _ in ENVIRONMENTS.values():
        if name == _vector_name(location):
            return functools.partial(_make_vector, f"fabgym.{location}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def _make_vector(
    entry_point: str,
    num_envs: int = 1,
    autoreset_mode: Any = "NextStep",
    threads: int | None = None,
    max_episode_steps: int | None = None,
    **options: Any,
) -> Any:
    from fabgym.core.vector import VectorEnv

    env: Any = gym.envs.registration.load_env_creator(entry_point)(**options)
    return VectorEnv(env, num_envs, autoreset_mode, threads, max_episode_steps)
