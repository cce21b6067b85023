"""On a Ray cluster of our own, on 127.0.0.1."""

import json
import socket
from pathlib import Path

import pytest

from routing_envs.benchmark.cluster import LOOPBACK_VARIABLE
from routing_envs.cli import main

pytestmark = pytest.mark.xdist_group("flow-split")
TASK = "flow-split/paper"
AGENT = """
import os, pathlib, signal

def make(env):
    return lambda seen: [0.3, seen[0]]

def loses_a_worker(env):
    marker, steps = pathlib.Path("killed").resolve(), iter(range(10**9))
    def policy(seen):
        if next(steps) == 2000 and not marker.exists():
            marker.touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return [0.3, seen[0]]
    return policy
"""


@pytest.fixture(scope="module")
def address():
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("RAY_USAGE_STATS_ENABLED", "0")
        patch.setenv(LOOPBACK_VARIABLE, "0")
        from ray.cluster_utils import Cluster

        head = {"num_cpus": 2, "include_dashboard": False, "node_ip_address": "127.0.0.1", "object_store_memory": 10**8}
        cluster = Cluster(initialize_head=True, head_node_args=head)
        yield cluster.address
        cluster.shutdown()


@pytest.fixture(autouse=True)
def agent(tmp_path, monkeypatch):
    (tmp_path / "on_ray.py").write_text(AGENT)
    monkeypatch.chdir(tmp_path)


def figures(folder):
    (result,) = json.loads(Path(folder, "submission.json").read_text())["results"]
    return [run["objectives"] for run in result["runs"]], [
        path.read_bytes() for path in sorted(Path(folder).glob("traces/*"))
    ]


def test_the_loss_of_a_worker_in_mid_run_changes_no_result(address, capfd):
    results = []
    for flags in (["on_ray.py:make"], ["on_ray.py:loses_a_worker", "--ray-address", address]):
        main(["evaluate", TASK, "--episodes", "8", "--json", "--policy", *flags])
        results.append(json.loads(capfd.readouterr().out)["results"][0] | {"policy": ""})
    assert results[0] == results[1] and Path("killed").exists()


def test_submit_and_verify_give_the_same_as_in_one_process(address, capfd):
    main(["submit", TASK, "--policy", "on_ray.py:make", "--out", "here"])
    main(["submit", TASK, "--policy", "on_ray.py:make", "--out", "there", "--ray-address", address])
    main(["verify", "there", "--ray-address", address])
    assert figures("here") == figures("there") and "verified 1 runs" in capfd.readouterr().out


def test_a_sweep_gives_the_same_as_in_one_process_and_resumes(address, capfd):
    pytest.importorskip("torch")
    script = str(Path(__file__).parents[2] / "baselines" / "td3_flow_split.py")
    line, flags = ["sweep", script, "--task", TASK, "--seeds", "1"], ["--", "--updates", "50", "--eval-episodes", "1"]
    main([*line, "--out", "here", *flags])
    main([*line, "--out", "there", "--ray-address", address, *flags])
    assert figures("here") == figures("there") and list(Path("runs").rglob("*.safetensors"))
    main([*line, "--out", "here", *flags])
    main(["verify", "here"])
    assert "has every run already" in capfd.readouterr().out


def test_an_address_where_nothing_listens_is_one_line(capfd):
    with socket.socket() as ours, pytest.raises(SystemExit, match="2"):
        ours.bind(("127.0.0.1", 0))
        main(["evaluate", TASK, "--policy", "ecmp", "--ray-address", f"127.0.0.1:{ours.getsockname()[1]}"])
    assert "no Ray cluster answers" in capfd.readouterr().err
