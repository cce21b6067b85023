"""The two kinds of part that an assignment has. A part's `attempt` runs in the student's process and gives plain data,
which its `judge` marks in the grader's."""

import reprlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from routing_envs.benchmark.episodes import ORACLE, Job
from routing_envs.benchmark.score import scores_of
from routing_envs.envs.registry import Task, find_task, task_options

RAISED = "it raised"
_SHORT = reprlib.Repr()
_SHORT.maxlist = _SHORT.maxtuple = 14


class Mark(NamedTuple):
    share: float
    feedback: str


@dataclass(frozen=True)
class Function:
    """A function, on seeded cases. Each counts the same."""

    name: str
    points: int
    cases: Callable[[np.random.Generator], list[tuple]]
    fault: Callable[..., str | None]  # from the answer and the arguments: what is wrong, if anything

    def prepare(self, seed: int) -> list[tuple]:
        return self.cases(np.random.default_rng(seed))

    def attempt(self, function: Callable, seed: int) -> Any:
        """A case that raises costs only itself, unless all do."""
        answers, errors = [], []
        for arguments in self.prepare(seed):
            try:
                answers.append(function(*arguments))
            except Exception as error:
                errors.append(error)
                answers.append({RAISED: f"{type(error).__name__}: {str(error)[:200]}"})
        if len(errors) == len(answers):
            raise errors[0]
        return answers

    def judge(self, answers: Any, cases: list[tuple]) -> Mark:
        faults = []
        for answer, arguments in zip(answers, cases, strict=True):
            call = f"{self.name}({', '.join(map(_SHORT.repr, arguments))})"
            if isinstance(answer, dict) and RAISED in answer:
                faults.append(f"{call} raised {answer[RAISED]}.")
                continue
            try:
                fault = self.fault(answer, *arguments)
            except (TypeError, ValueError, LookupError, AttributeError, ArithmeticError):
                fault = "that is not the form of result that its docstring describes"
            if fault:
                faults.append(f"{call} gave {_SHORT.repr(answer)}: {fault}.")
        summary = f"{len(cases) - len(faults)} of {len(cases)} cases are right."
        return Mark(1 - len(faults) / len(cases), " ".join([summary, *faults[:1]]))


@dataclass(frozen=True)
class Agent:
    """The factory `make`, on fresh episodes. Marks rise on a line from the score `none_at` to `full_at`."""

    points: int
    task: str
    episodes: int
    none_at: float
    full_at: float
    hint: str
    options: dict[str, Any] = field(default_factory=dict)
    zero: Callable | None = None  # the factory that scores 0, in place of the task's reference
    name: str = "make"

    def _play(self, policy: Any, seed: int) -> list:
        task = Task(self.task, task_options(find_task(self.task), self.options))
        return Job(task, "fresh", policy).outcomes(range(seed, seed + self.episodes))

    def prepare(self, seed: int) -> list[np.ndarray]:
        ends = (self._play(name, seed) for name in (self.zero or find_task(self.task).reference, ORACLE))
        return [np.array([outcome.objective for outcome in outcomes]) for outcomes in ends]

    def attempt(self, factory: Callable, seed: int) -> Any:
        return self._play(factory, seed)

    def judge(self, outcomes: Any, ends: list[np.ndarray]) -> Mark:
        score = float(scores_of(np.array([objective for objective, _ in outcomes]), *ends))
        share = float(np.clip((score - self.none_at) / (self.full_at - self.none_at), 0, 1))
        metrics = ", ".join(f"{key} {np.mean([row[key] for _, row in outcomes]):.3g}" for key in outcomes[0][1])
        scale = f"marks start at {self.none_at:g} and are full at {self.full_at:g}"
        above = f" above `{self.zero.__name__}`" if self.zero else ""
        feedback = f"It scores {score:z.1f}{above}; {scale}. Means: {metrics}."
        return Mark(share, feedback if share == 1 else f"{feedback} {self.hint}")


def close(answer: Any, truth: Any, tolerance: float = 1e-6) -> bool:
    answer = np.array(answer, np.float64)
    if answer.shape != np.shape(truth) or np.isnan(answer).all():
        raise ValueError
    return bool(np.allclose(answer, truth, tolerance, tolerance * 0.05))


def random_links(random: np.random.Generator, nodes: int) -> list[tuple[int, int]]:
    """A ring with chords, in both directions."""
    edges = {(node, (node + 1) % nodes) for node in range(nodes)}
    edges |= {(node, (node + int(random.integers(2, nodes - 1))) % nodes) for node in range(0, nodes, 2)}
    return sorted(edges | {(other, one) for one, other in edges})
