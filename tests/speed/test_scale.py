"""How a link-weight step grows with the network. The last two columns stay level or fall if it scales as it should."""

import math
import tracemalloc

import pytest

import routing_envs


@pytest.mark.parametrize("key", ["sndlib/abilene", "gabriel/50/0", "gabriel/125/0", "gabriel/250/0", "gabriel/500/0"])
def test_growth(measure_steps, report, key):
    topology = routing_envs.load_topology(key, capacity=1e10)
    routing_envs.make("link-weight", topology="abilene").reset()  # compiling is not the network's memory
    tracemalloc.start()
    env = routing_envs.make("link-weight", topology=topology)
    env.reset(seed=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    size = topology.num_nodes * topology.num_links
    if rate := measure_steps(None, env, steps=max(4, 10**6 // size)):
        per_unit = 1e9 / rate / (size * math.log2(topology.num_nodes))
        report(
            f"{topology.num_nodes:>4} nodes {topology.num_links:>5} links {1e3 / rate:>8.3f} ms {peak / 1e6:>7.1f} MB "
            f"{per_unit:>6.2f} ns per N·L·log₂N {peak / size:>6.0f} bytes per N·L"
        )


@pytest.mark.parametrize("nodes", [50, 200])
def test_building_path_select(benchmark, report, nodes):
    routing_envs.make("path-select")  # compiles

    def build():
        routing_envs.make("path-select", topology=routing_envs.load_topology(f"gabriel/{nodes}/0", capacity=1e8))

    benchmark.pedantic(build, rounds=1)
    if benchmark.stats:
        report(f"{nodes:>4} nodes: PathSelectSDN-v0 builds in {benchmark.stats['median']:.1f} s")
