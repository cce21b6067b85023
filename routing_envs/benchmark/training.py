"""What the agents in `baselines/` share: a run's folder, progress bar, logs, weights and closing score.

It needs the `baselines` extra.
"""

import dataclasses
import functools
import json
import os
import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import safetensors.torch
import torch
from rich.console import Console
from rich.progress import track
from threadpoolctl import threadpool_limits
from torch.utils.tensorboard import SummaryWriter

from routing_envs.benchmark.evaluation import Result, evaluate
from routing_envs.envs.registry import Factory, find_task, needs

FORMAT_VERSION = "1"
PAPER = {"observation": "paper", "reward": "paper"}
WEIGHTS = "weights.safetensors"


@dataclasses.dataclass
class RunArgs:
    """The flags of every agent."""

    task: str = ""
    """the task to train and score on"""
    seed: int = 0
    """of the network, the exploration and the training episodes"""
    paper: bool = False
    """use the paper's observation, reward and settings"""
    options: str = "{}"
    """options of the environment that replace the task's, as JSON"""
    eval_split: str = "test"
    """the split of the closing score; tune on validation"""
    eval_episodes: int | None = None
    """of the closing score; the task's own number by default"""
    runs: str = "runs"
    """the folder for logs and weights"""
    quiet: bool = False
    """show no progress bar"""


class Run:
    """One training run, in `<runs>/<agent>/<task>/seed-<n>`. It seeds torch, and holds it to one thread."""

    def __init__(self, agent: str, args: RunArgs) -> None:
        torch.manual_seed(args.seed)
        use_one_thread()
        torch.set_flush_denormal(True)  # Adam's state decays into them, and they are many times slower
        self.args, self.task = args, find_task(args.task).name
        try:
            self.options: dict[str, Any] = dict(json.loads(args.options))
        except (ValueError, TypeError):
            raise ValueError(f"--options must be JSON, such as '{{\"load\": 0.5}}', not {args.options!r}") from None
        self.folder = _task_folder(args.runs, agent, self.task, args.paper) / f"seed-{args.seed}"
        self._writer: SummaryWriter | None = None
        self._start = time.process_time()

    def iterations(self, count: int) -> Iterator[int]:
        """`range(count)`, with a progress bar."""
        yield from track(range(count), self.task, console=Console(stderr=True), disable=self.args.quiet)

    def log(self, step: int, **scalars: float) -> None:
        self._writer = self._writer or SummaryWriter(self.folder)
        for name, value in scalars.items():
            self._writer.add_scalar(name, value, step)

    def save(self, module: torch.nn.Module) -> Path:
        """Write the module's weights and buffers, with the flags that made them."""
        if self._writer:
            self._writer.close()
        self.folder.mkdir(parents=True, exist_ok=True)
        metadata = {"format_version": FORMAT_VERSION, "args": json.dumps(dataclasses.asdict(self.args))}
        safetensors.torch.save_file(module.state_dict(), self.folder / "partial", metadata)
        return (self.folder / "partial").replace(self.folder / WEIGHTS)

    def finish(self, module: torch.nn.Module, factory: Factory) -> Result:
        """Save the weights, then score the policy and print its score."""
        seconds = time.process_time() - self._start
        print(f"trained for {seconds:.0f} s of processor time; the weights are in {self.save(module)}")
        return self.score(factory)

    def score(self, factory: Factory) -> Result:
        args = self.args
        result = evaluate(
            self.task, factory, args.eval_episodes, args.eval_split, progress=not args.quiet, **self.options
        )
        print(result)
        return result


def use_one_thread() -> None:
    """For torch, and for NumPy's BLAS, whose idle threads would spin on every other core."""
    torch.set_num_threads(1)
    threadpool_limits(1)


def with_options(factory: Any, options: dict[str, str]) -> Factory:
    """A factory that asks for these forms of observation and reward, under the first one's name."""

    @functools.wraps(factory, updated=())
    def choosy(env: Any) -> Any:
        return factory(env)

    return needs(**options)(choosy)


def load_weights(agent: str, env: Any, paper: bool = False) -> tuple[dict[str, torch.Tensor], dict[str, Any]]:
    """The weights and flags in the file that ROUTING_ENVS_WEIGHTS names, or else of the last run on `env`'s task."""
    use_one_thread()
    if named := os.environ.get("ROUTING_ENVS_WEIGHTS"):
        path = Path(named)
    else:
        folder = _task_folder("runs", agent, env.task, paper)
        if not (found := list(folder.glob(f"*/{WEIGHTS}"))):
            raise ValueError(f"no weights under {folder}: train {agent} on {env.task}, or set ROUTING_ENVS_WEIGHTS")
        path = max(found, key=os.path.getmtime)
    try:
        with safetensors.safe_open(path, "pt") as stored:
            metadata = stored.metadata() or {}
    except (OSError, safetensors.SafetensorError) as error:
        raise ValueError(f"{path} cannot be read as weights: {error}") from None
    if metadata.get("format_version") != FORMAT_VERSION:
        raise ValueError(f"{path} has format version {metadata.get('format_version')}, not {FORMAT_VERSION}")
    return safetensors.torch.load_file(path), json.loads(metadata["args"])


def _task_folder(runs: str, agent: str, task: str, paper: bool) -> Path:
    return Path(runs, f"{agent}-paper" if paper else agent, re.sub(r"\W", "-", task))
