"""A tool group and the jobs that wait for it (Uhlig and Rose 2011, section 1.1)."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from fabgym.core.errors import unknown
from fabgym.core.schema import Count, Integer, Model, Name, Number, Schema

MOST_JOBS = 2_000
MOST_TOOLS = 100
MOST_RECIPES = 200
MOST_LOAD_PORTS = 16

Date = Annotated[Number, Field(ge=-1e12, le=1e12)]
Time = Annotated[Number, Field(ge=0, le=1e12)]
Duration = Annotated[Number, Field(ge=1e-6, le=1e12)]
Factor = Annotated[Number, Field(ge=1, le=1e3)]


class Job(Schema):
    """A lot that needs one visit to one of the tools.

    Args:
        name: A name that no other job has.
        recipe: The name of its recipe.
        weight: Its weight in weighted tardiness.
        release: The earliest time at which it may start.
        due: Its due date. A job without one is never late.
        deadline: A schedule that completes the job after this time is infeasible.
    """

    name: Name
    recipe: Name
    weight: Annotated[Number, Field(ge=0, le=1e9)] = 1.0
    release: Time = 0.0
    due: Date | None = None
    deadline: Date | None = None


class _Tool(Schema):
    process_time: dict[Name, Duration]  # a recipe that is left out can't run on this tool

    def _check_recipes(self, place: str, recipes: Iterable[str]) -> None:
        for recipe in recipes:
            if recipe not in self.process_time:
                raise ValueError(f"{place}: {unknown('recipe', recipe, self.process_time)}")

    def _check_pairs(self, place: str, pairs: dict[str, dict[str, float]]) -> None:
        self._check_recipes(place, pairs)
        for recipe, others in pairs.items():
            self._check_recipes(f"{place}.{recipe}", others)


class _ToolWithSetups(_Tool):
    setup_time: dict[Name, dict[Name, Time]] = Field(default_factory=dict)  # [from][to]; 0 if left out

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_pairs("setup_time", self.setup_time)
        return self


class SimpleTool(_ToolWithSetups):
    """A tool that runs one job at a time.

    Args:
        process_time: The time of each recipe. The tool can't run a recipe that is left out.
        setup_time: The time between two jobs, by the recipe before and then by the recipe after. It is 0 if
            left out.
        type: Always "simple". It tells the kinds of tool apart in a file.
    """

    type: Literal["simple"] = "simple"

    @property
    def capacity(self) -> int:
        return 1


class BatchTool(_ToolWithSetups):
    """A tool that runs jobs of one recipe together, where they follow each other in its sequence.

    Args:
        process_time: The time of a batch of each recipe. The tool can't run a recipe that is left out.
        setup_time: The time between two batches, by the recipe before and then by the recipe after. It is 0
            if left out.
        type: Always "batch". It tells the kinds of tool apart in a file.
        batch_size: The most jobs in a batch.
    """

    type: Literal["batch"] = "batch"
    batch_size: Annotated[Count, Field(le=MOST_JOBS)]

    @property
    def capacity(self) -> int:
        return self.batch_size


class Mix(Schema):
    """The slow-down of each recipe while exactly these lots are in a cluster tool.

    Args:
        recipes: The recipe of each lot in the tool, so a recipe may be listed several times.
        slow_down: How many times longer each of those recipes takes than it would alone.
    """

    recipes: Annotated[tuple[Name, ...], Field(min_length=2)]
    slow_down: dict[Name, Factor]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if set(self.slow_down) != set(self.recipes):
            raise ValueError(f"slow_down: should have the keys {', '.join(dict.fromkeys(self.recipes))}")
        return self


class ClusterTool(_Tool):
    """A tool that runs a lot on each load port. The lots compete for chambers, and slow each other down.

    Args:
        process_time: The time of each recipe when its lot is alone in the tool. The tool can't run a recipe
            that is left out.
        type: Always "cluster". It tells the kinds of tool apart in a file.
        load_ports: The most lots that it holds at once.
        slow_down: `slow_down[r][o]` is how many times longer recipe r takes while one lot of recipe o shares
            the tool. It is 1 if left out. With several other lots, the excesses over 1 add up.
        mixes: Slow-downs for particular mixes of lots, which replace that sum.
    """

    type: Literal["cluster"] = "cluster"
    load_ports: Annotated[Count, Field(le=MOST_LOAD_PORTS)]
    slow_down: dict[Name, dict[Name, Factor]] = Field(default_factory=dict)
    mixes: tuple[Mix, ...] = ()

    @property
    def capacity(self) -> int:
        return self.load_ports

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._check_pairs("slow_down", self.slow_down)
        for index, mix in enumerate(self.mixes):
            self._check_recipes(f"mixes[{index}]", mix.recipes)
            if len(mix.recipes) > self.load_ports:
                raise ValueError(f"mixes[{index}]: has more lots than the {self.load_ports} load ports")
        if twice := repeated([" + ".join(sorted(mix.recipes)) for mix in self.mixes]):
            raise ValueError(f"mixes: {twice} is listed twice")
        return self


Tool = Annotated[SimpleTool | BatchTool | ClusterTool, Field(discriminator="type")]


class ToolGroup(Model):
    """The model of this family: jobs that each need one visit to one of a group of parallel tools.

    Args:
        time_unit: The unit of all times.
        jobs: The jobs to schedule.
        tools: The tools, by name.
        queue_limit: A schedule is infeasible if more released jobs than this ever wait for one tool.
    """

    kind: Literal["cluster"] = "cluster"
    time_unit: Name = "minute"
    jobs: Annotated[tuple[Job, ...], Field(min_length=1, max_length=MOST_JOBS)]
    tools: Annotated[dict[Name, Tool], Field(min_length=1, max_length=MOST_TOOLS)]
    queue_limit: Annotated[Integer, Field(ge=0)] | None = None

    @property
    def recipes(self) -> tuple[str, ...]:
        """The jobs' recipes, in the order of their first use."""
        return tuple(dict.fromkeys(job.recipe for job in self.jobs))

    @model_validator(mode="after")
    def _check(self) -> Self:
        if twice := repeated([job.name for job in self.jobs]):
            raise ValueError(f"jobs: two are named {twice!r}")
        if len(self.recipes) > MOST_RECIPES:
            raise ValueError(f"jobs: have {len(self.recipes)} recipes, and the limit is {MOST_RECIPES}")
        known = dict.fromkeys(recipe for tool in self.tools.values() for recipe in tool.process_time)
        for job in self.jobs:
            if job.recipe not in known:
                raise ValueError(f"jobs: no tool runs {job.name!r}: {unknown('recipe', job.recipe, known)}")
        return self


def repeated(names: Sequence[str]) -> str | None:
    """The first name that occurs more than once."""
    return next((name for name, count in Counter(names).items() if count > 1), None)
