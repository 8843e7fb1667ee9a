"""Draw the picture on each environment's page, by playing a part of an episode and rendering it."""

import argparse
from pathlib import Path
from typing import Any

import gymnasium as gym
from PIL import Image

import fabgym

FOLDER = Path(__file__).parents[1] / "docs/images/environments"
COLOURS = 128  # enough for a chart, and it keeps the files small

# By page: the environment, its arguments, the steps to play, and the task and rule that play them.
SCENES: dict[str, tuple[str, dict[str, Any], int, tuple[str, str] | None]] = {
    "fab": ("Fab1-v0", {"horizon": 5000.0}, 3000, None),
    "full-scale-fab": ("FoundryBusy-v0", {}, 0, None),
    "multi-agent": ("Fab2-v0", {"horizon": 1000.0}, 600, None),
    "lcd-fab": ("LcdFab-v0", {}, 3, None),
    "network": ("ReentrantLine-v0", {}, 300, None),
    "cluster-tools": ("ClusterTools-v0", {"model": "ts3"}, 30, ("ts3-makespan-1k", "greedy")),
    "job-shop": ("JobShop-v0", {}, 130, ("work-area", "atc")),
    "mdp": ("Replacement-v0", {}, 0, None),
    "wafer-probe": ("WaferProbe-v0", {}, 20, None),
}


def draw(page: str) -> None:
    name, options, steps, rule = SCENES[page]
    env = gym.make(f"fabgym/{name}", render_mode="rgb_array", **options)
    policy = fabgym.load_policy(*rule) if rule else None
    observation, info = env.reset(seed=0)
    env.action_space.seed(0)
    for _ in range(steps):
        action = policy(observation, info) if policy else env.action_space.sample(info.get("action_mask"))
        observation, _, terminated, truncated, info = env.step(action)
        if terminated or truncated:
            raise SystemExit(f"{page}: the episode ended before step {steps}")
    picture = Image.fromarray(env.render()).quantize(
        COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE
    )
    picture.save(FOLDER / f"{page}.png", optimize=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pages", nargs="*", metavar="PAGE", help=f"of {', '.join(SCENES)}; by default all")
    pages = parser.parse_args().pages or SCENES
    if unknown := [page for page in pages if page not in SCENES]:
        parser.error(f"there is no picture for {unknown[0]}")
    FOLDER.mkdir(exist_ok=True)
    for page in pages:
        draw(page)
