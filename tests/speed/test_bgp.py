"""BGP at scale. The comparison needs `pip install matrix-bgpsim`, and takes minutes."""

import resource
import time

import pytest

import routing_envs


def test_all_pairs_of_1998_against_matrix_bgpsim(benchmark, report, data):
    peer, path = pytest.importorskip("matrix_bgpsim"), data / "caida" / "19980101.as-rel.txt"
    benchmark.pedantic(lambda: routing_envs.load_as_graph(path).all_next_hops(), rounds=5, warmup_rounds=1)
    start = time.perf_counter()
    peer.RMatrix(input_rels=str(path)).run(n_jobs=1, max_iter=32, save_next_hop=True, backend="cpu")
    theirs, ours = time.perf_counter() - start, benchmark.stats["median"]
    report(
        f"all pairs of 1998: {ours:.2f} s, against {theirs:.0f} s for matrix-bgpsim: {theirs / ours:.0f} times faster"
    )


def test_the_internet_of_2025(benchmark, report, data):
    routing_envs.make("inter-domain").reset()  # compiles
    path = data / "caida" / "20250901.as-rel2.txt.bz2"
    benchmark.pedantic(lambda: routing_envs.make("inter-domain", as_graph=path).reset(seed=0), rounds=1)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    report(f"78,643 ASes build and reset in {benchmark.stats['median']:.1f} s; the process peaked at {peak:.1f} GB")
