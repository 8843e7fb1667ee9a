"""What a submission states, and what a verification found. Both come from strangers, and are validated."""

import json
import math
import re
import unicodedata
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, ConfigDict, Field, model_validator

from fabgym.core.maths.statistics import Estimate
from fabgym.core.schema import Count, Integer, NonNegative, Number, Schema
from fabgym.core.task import Objective, Task
from fabgym.scoring.evaluation import Score, task_estimate
from fabgym.scoring.fingerprint import task_options
from fabgym.scoring.ranking import Row, Run, unranked

PUBLIC_SEED = 0  # the default of `benchmark` too, so that its numbers are the leaderboard's
FEWEST_RUNS = 3  # of a search that is too slow for as many as its task has

_FILE = r"\w[\w.-]*(/\w[\w.-]*)*"
_HIDDEN = ("Cc", "Cs", "Zl", "Zp")
_REORDERING = ("LRO", "RLO", "LRE", "RLE", "PDF", "LRI", "RLI", "FSI", "PDI")


def _one_line(text: str) -> str:
    for letter in text:
        if unicodedata.category(letter) in _HIDDEN or unicodedata.bidirectional(letter) in _REORDERING:
            raise ValueError(f"should be one line of plain text, without {letter!r}")
    return " ".join(text.split())


def _matching(pattern: str, wanted: str) -> AfterValidator:
    def check(text: str) -> str:
        if len(text) > 300 or not re.fullmatch(pattern, text):
            raise ValueError(f"should be {wanted}, not {text!r:.60}")
        return text

    return AfterValidator(check)


Text = Annotated[str, Field(max_length=300), AfterValidator(_one_line)]
Title = Annotated[Text, _matching(r".{1,60}", "1 to 60 characters")]
Link = Annotated[Text, _matching(r"(https?://\S+)?", "an address that starts with https://")]
TaskName = Annotated[str, _matching(r"[a-z0-9][a-z0-9-]*", "the name of a built-in task")]
FileName = Annotated[str, _matching(_FILE, "a path inside the submission, of letters, digits and ._-")]
AgentName = Annotated[
    str,
    _matching(rf"\w[\w+-]*|({_FILE}\.py|\w+(\.\w+)*):\w+", "NAME, MODULE:NAME, or FILE.py:NAME inside code/"),
]
Value = Annotated[Number, Field(ge=-1e100, le=1e100)]


class Terms(Schema):
    """A task as it was when it was entered. Only entries on the same terms can be compared."""

    model_config = ConfigDict(protected_namespaces=())  # or pydantic before 2.10 warns of model_checksum

    name: TaskName
    version: Integer
    model_checksum: Text
    measure: Text
    direction: Literal["minimize", "maximize"]
    unit: Text
    exact: bool
    budget: Integer
    budget_unit: Text
    replications: Count
    runs: Count
    options: dict[Text, Any]  # the family's own, such as a horizon

    @classmethod
    def of(cls, task: Task) -> Self:
        """The terms of a task as it now is."""
        options, objective = task_options(task), task.objective
        common = {name: options.pop(name) for name in ("name", "version", "budget", "replications", "runs")}
        del options["objective"]
        return cls(
            **common,
            model_checksum=task.model.checksum(),
            measure=objective.name,
            direction=objective.direction,
            unit=objective.unit,
            exact=task.exact,
            budget_unit=task.budget_unit,
            options=json.loads(json.dumps(options), parse_constant=str),
        )

    @property
    def objective(self) -> Objective:
        """What is measured, and whether less or more is better."""
        return Objective(self.measure, self.direction, self.unit)

    def differences(self, other: "Terms") -> list[tuple[str, Any, Any]]:
        """Each name with its two values. An option that only one has was added since, and changes nothing."""
        pairs = [(name, own, getattr(other, name)) for name, own in self if name != "options"]
        pairs += [
            (f"options.{name}", own, other.options.get(name, own)) for name, own in self.options.items()
        ]
        return [(name, own, others) for name, own, others in pairs if own != others]


class RunRecord(Schema):
    """One policy's score in each replication, or None where it has none."""

    budget_used: NonNegative
    flag: Text | None
    values: tuple[Value | None, ...]

    @classmethod
    def of(cls, run: Run) -> Self:
        """What is stored of a run."""
        values = tuple(map(finite, run.score.values))
        return cls(budget_used=float(run.budget_used), flag=run.score.flag, values=values)


class Credit(Schema):
    """What the submitter says of an entry."""

    name: Title
    method: Text = ""
    link: Link = ""


class Code(Schema):
    """What to run to make an entry again, if there is anything to run, and the files in code/."""

    agent: AgentName | None
    code: Annotated[tuple[FileName, ...], Field(max_length=200)]


class Record(Code, Credit):
    """The content of submission.json."""

    version: Literal[1] = 1
    task: Terms
    searched: bool  # or else it is a fixed policy
    plain: bool  # whether policies.json holds the policy of each run
    libraries: dict[Text, Text]
    seed: Integer
    scoring_seeds: tuple[Text, ...]  # as text, since many readers of JSON would round them
    mean: Value | None
    half_width: Value | None
    runs: Annotated[tuple[RunRecord, ...], Field(min_length=1, max_length=1000)]

    @property
    def is_baseline(self) -> bool:
        """Whether it is a rule or an installed agent, entered under its own name."""
        return self.agent == self.name

    def row(self) -> Row:
        """The entry as ranking sees it, from its replications alone."""
        return unranked(self.task, self.name, [self._run(run) for run in self.runs])

    def _run(self, run: RunRecord) -> Run:
        values = tuple(math.nan if value is None else value for value in run.values)
        found = task_estimate(self.task, values)
        score = Score(found.mean, found.half_width, run.flag, values, (), {}, {}, 0, 0.0)
        return Run(None, score, not self.searched, run.budget_used)

    @model_validator(mode="after")
    def _check_parts(self) -> Self:
        for index, run in enumerate(self.runs):
            if len(run.values) != self.task.replications:
                raise ValueError(
                    f"runs[{index}].values: should be {self.task.replications} scores, not {len(run.values)}"
                )
        if not self.searched and len(self.runs) > 1:
            raise ValueError("runs: a fixed policy has only one")
        if not self.plain and self.agent is None:
            raise ValueError("agent: is needed, since the policy is not plain data")
        file = (self.agent or "").rpartition(":")[0]
        if file.endswith(".py") and file not in self.code:
            raise ValueError(f"agent: {file} is not among the files of 'code'")
        return self


Level = Literal["not verified", "failed", "re-simulated", "search repeated"]
TOLERANCE = 1e-6


class FreshScore(Schema):
    """An entry's policies, scored on seeds that were drawn after it was made."""

    seed: int
    mean: Value | None
    half_width: Value | None
    flag: Text | None = None

    def __str__(self) -> str:
        return self.flag or str(Estimate(math.nan if self.mean is None else self.mean, self.half_width))


class Stamp(Schema):
    """The content of verification.json. It counts only for the files that have its digest."""

    version: Literal[1, 2] = 2  # 1 has no fresh score
    digest: Text
    level: Level
    tolerance: NonNegative = TOLERANCE
    fitted: bool = False  # to the public seeds
    fresh: FreshScore | None = None

    @property
    def verified(self) -> bool:
        """Whether the stated scores were simulated again and confirmed."""
        return self.level in ("re-simulated", "search repeated")

    def __str__(self) -> str:
        loose = self.tolerance > TOLERANCE and self.level != "failed"
        return f"{self.level}, to {100 * self.tolerance:g}%" if loose else self.level


def finite(value: float | None) -> float | None:
    """The value, or None in place of one that JSON can't hold."""
    return float(value) if value is not None and math.isfinite(value) else None
