import itertools
import multiprocessing
import statistics

import gymnasium as gym
import numpy as np
import pytest

import routing_envs
from routing_envs.envs.registry import FAMILIES, all_tasks
from tests.networks import plain_link_weight_step
from tests.speed.conftest import seconds_of, stepping
from tests.speed.runs import BATCHES, PLAIN

FIRST = [family.tasks[0] for family in FAMILIES]


def over(tasks):
    marked = [pytest.param(task, id=task.name, marks=[pytest.mark.headline] * (task in FIRST)) for task in tasks]
    return pytest.mark.parametrize("task", marked)


def wrapped(task):
    return routing_envs.make(task) if task.family.multi_agent else gym.make(task.family.env_id, **task.options)


@over(all_tasks())
def test_step(measure_steps, task):
    env = wrapped(task)
    steps = env.unwrapped.options.episode_steps
    measure_steps(task.name, env, steps * -(-960 // steps) if task in FIRST else steps, 9 if task in FIRST else 3)


@pytest.mark.parametrize("task", all_tasks(), ids=lambda task: task.name)
def test_reset(measure, task):
    env = wrapped(task)
    measure(f"{task.name} reset", lambda: [env.reset() for _ in range(5)], 5)


@pytest.mark.parametrize("size", [pytest.param(size, marks=[pytest.mark.headline] * (size == 256)) for size in BATCHES])
@pytest.mark.parametrize("task", FIRST, ids=lambda task: task.name)
def test_batch(measure_steps, task, size):
    """A round is an episode and its reset. Of the largest batch, it is an interval or ten steps."""
    envs = routing_envs.make_vec(task, size)
    steps = envs.options.episode_steps + 1 if size <= 256 else max(10, envs.simulation.steps_per_interval)
    measure_steps(f"{task.name} × {size}", envs, steps, 5 if size <= 256 else 2)


@pytest.mark.headline
def test_link_weight_in_numpy_and_networkx(measure):
    geant = routing_envs.load_topology("geant")
    matrices = itertools.cycle(routing_envs.generate_traffic(geant, 48).matrices)
    actions = np.random.default_rng(0).uniform(-1, 1, (20, geant.num_links))
    measure(PLAIN, lambda: [plain_link_weight_step(geant, next(matrices), action) for action in actions], len(actions))


def spin(barrier, seconds):
    run = stepping(routing_envs.make_vec("link-weight", 256), 49)
    barrier.wait()
    seconds.put(min(seconds_of(run) for _ in range(3)))


def two_processes_over_one():
    """What the machine's two cores can give at all."""
    context, times = multiprocessing.get_context("spawn"), []
    for count in (1, 2):
        shared = context.Barrier(count), context.SimpleQueue()
        processes = [context.Process(target=spin, args=shared) for _ in range(count)]
        for process in processes:
            process.start()
        times.append(max(shared[1].get() for _ in processes))
    return 2 * times[0] / times[1]


def test_threads(report):
    for task in FIRST:
        row = {"two threads over one": task.family.name}
        for size in (256, 1024, 4096):
            steps = {"flow-split": 1000, "path-select": 1000, "inter-domain": 16}.get(
                task.family.name, 49
            ) * 256 // size + 2
            one, two = (stepping(routing_envs.make_vec(task, size, num_threads=count), steps) for count in (1, 2))
            row[f"× {size:,}"] = f"{statistics.median(seconds_of(one) / seconds_of(two) for _ in range(7)):.2f}"
        report("threads", row)
    report(
        "threads",
        dict(zip(row, ["link-weight in two processes", f"{two_processes_over_one():.2f}", "", ""], strict=True)),
    )
