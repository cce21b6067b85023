import bz2
import gzip

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from routing_envs import generate_as_graph, load_as_graph
from tests.networks import as_graph, random_as_graph


def message_passing(graph, destination):
    """Plain BGP: each AS announces its best route to the neighbours that may have it, until nothing changes.

    Returns each AS's offers, as (class, length, neighbour, path).
    """
    neighbours = {asn: {} for asn in graph.asns.tolist()}  # 0 for a customer, 1 for a peer, 2 for a provider
    for one, other, relationship in graph.rows.tolist():
        neighbours[one][other], neighbours[other][one] = (0, 2) if relationship else (1, 1)
    heard, best, changed = {asn: {} for asn in neighbours}, {destination: (0, 0, 0, [destination])}, [destination]
    for asn in changed:
        for neighbour, role in neighbours[asn].items():
            heard[neighbour].pop(asn, None)
            if asn in best and (best[asn][0] == 0 or role == 0) and neighbour != destination:
                path = best[asn][3]
                if neighbour not in path:
                    heard[neighbour][asn] = (neighbours[neighbour][asn], len(path), asn, [neighbour, *path])
            new = min(heard[neighbour].values(), default=None)
            if neighbour != destination and new != best.get(neighbour):
                best.pop(neighbour) if new is None else best.update({neighbour: new})
                changed.append(neighbour)
    return {asn: sorted(offers.values()) for asn, offers in heard.items()}


def assert_same_routes(graph, destination, table):
    for source, offers in message_passing(graph, destination).items():
        if source != destination:
            assert graph.as_path(source, destination) == (offers[0][3] if offers else None)
            assert graph.next_hops(source, destination) == [offer[2] for offer in offers if offer[0] == offers[0][0]]
            hop = table[graph.index(destination), graph.index(source)]
            assert (graph.asns[hop] if hop >= 0 else None) == (offers[0][2] if offers else None)


@given(st.integers(0, 10**6))
@settings(max_examples=30)
def test_properties_routes_are_those_of_message_passing(seed):
    graph = random_as_graph(seed)
    for destination in graph.asns.tolist():
        assert_same_routes(graph, destination, graph.all_next_hops())


def test_the_internet_of_1998_has_its_size_and_its_routes(data):
    graph = load_as_graph(data / "caida" / "19980101.as-rel.txt")
    assert (len(graph.asns), *np.bincount(graph.rows[:, 2] + 1)) == (3233, 4921, 852)
    table = graph.all_next_hops()
    for destination in graph.asns[::700].tolist():
        assert_same_routes(graph, destination, table)


def test_the_internet_of_2025_has_its_size(data):
    graph = load_as_graph(data / "caida" / "20250901.as-rel2.txt.bz2")
    assert (len(graph.asns), *np.bincount(graph.rows[:, 2] + 1)) == (78_643, 161_166, 409_530)
    assert {174, 1299, 2914, 3356} <= set(graph.asns[graph.tier1()].tolist())


def test_peer_routes_are_not_exported_to_providers_or_peers():
    graph = as_graph("1>2 2=3 2=4 2>5")
    assert [graph.as_path(source, 3) for source in (1, 4, 5)] == [None, None, [5, 2, 3]]


def test_a_long_customer_route_beats_a_short_peer_route():
    assert as_graph("1>2 2>3 3>4 1=4").as_path(1, 4) == [1, 2, 3, 4]


def test_a_cycle_of_providers_is_named():
    with pytest.raises(ValueError, match="AS 3 → AS 2 → AS 4 → AS 3"):
        as_graph("2>3 3>4 4>2 3>1 9>2")


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress])
@pytest.mark.parametrize("text", [b"# comment\n1|2|-1\n2|3|0\n", b"1|2|-1|bgp\r\n2|3|0|mlp\r\n"])
def test_caida_files_are_read_plain_or_compressed(tmp_path, pack, text):
    (tmp_path / "file").write_bytes(pack(text))
    assert load_as_graph(tmp_path / "file").rows.tolist() == [[1, 2, -1], [2, 3, 0]]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"1|2|-1\n2|3|7\n", "line 2"),
        (b"1|2|-1\n2|3", "line 2"),
        (b"1|2|-1\n#N/A|3|0", "line 2"),
        (b"1|2|-1\n2|1|0\n", "AS 1 and AS 2 two different"),
        (bz2.compress(b"1|2|-1\n")[:-5], "cannot be read"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, content, message):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        load_as_graph(tmp_path / "file")


def test_an_undirected_graph_cannot_say_who_the_provider_is():
    with pytest.raises(ValueError, match="directed"):
        load_as_graph(nx.Graph([(1, 2, {"relationship": -1})]))


def test_a_generated_graph_is_seeded_connected_and_multihomed():
    graph = generate_as_graph((4, 10, 30), seed=3)
    assert (graph.rows == generate_as_graph((4, 10, 30), seed=3).rows).all()
    assert graph.asns[sorted(graph.tier1())].tolist() == [1, 2, 3, 4]
    assert (graph.all_next_hops() < 0).sum() == 44
    assert (graph.rows[:, 2] == -1).sum() > 1.8 * 40 and (graph.rows[:, 2] == 0).sum() > 6
