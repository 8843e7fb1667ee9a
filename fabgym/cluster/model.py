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
    """A lot. Missing its due date costs; missing its deadline makes a schedule infeasible."""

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
    """Runs one job at a time."""

    type: Literal["simple"] = "simple"

    @property
    def capacity(self) -> int:
        return 1


class BatchTool(_ToolWithSetups):
    """Runs jobs of one recipe together, where they follow each other in its sequence."""

    type: Literal["batch"] = "batch"
    batch_size: Annotated[Count, Field(le=MOST_JOBS)]

    @property
    def capacity(self) -> int:
        return self.batch_size


class Mix(Schema):
    """The slow-down of each recipe while exactly these lots are in a cluster tool."""

    recipes: Annotated[tuple[Name, ...], Field(min_length=2)]  # one entry a lot
    slow_down: dict[Name, Factor]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if set(self.slow_down) != set(self.recipes):
            raise ValueError(f"slow_down: should have the keys {', '.join(dict.fromkeys(self.recipes))}")
        return self


class ClusterTool(_Tool):
    """Runs a lot on each load port. The lots compete for its chambers, and slow each other down."""

    type: Literal["cluster"] = "cluster"
    load_ports: Annotated[Count, Field(le=MOST_LOAD_PORTS)]
    # [r][o]: how many times longer r takes while one lot of o shares the tool; 1 if left out.
    slow_down: dict[Name, dict[Name, Factor]] = Field(default_factory=dict)
    mixes: tuple[Mix, ...] = ()  # these override the sum over pairs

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
    """Jobs that each need one visit to one of a group of parallel tools."""

    kind: Literal["cluster"] = "cluster"
    time_unit: Name = "minute"
    jobs: Annotated[tuple[Job, ...], Field(min_length=1, max_length=MOST_JOBS)]
    tools: Annotated[dict[Name, Tool], Field(min_length=1, max_length=MOST_TOOLS)]
    queue_limit: Annotated[Integer, Field(ge=0)] | None = None  # released jobs that may wait at one tool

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
