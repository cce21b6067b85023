import warnings

import numpy as np
import pytest

import routing_envs
from routing_envs import AssumptionWarning, load_as_graph, load_topology, load_traffic
from tests.networks import network

pytestmark = pytest.mark.filterwarnings("ignore::routing_envs.AssumptionWarning")
DEMANDS = "time,source,target,demand_mbps\n"


@pytest.fixture
def write(tmp_path):
    def written(text, encoding="utf-8"):
        (path := tmp_path / "typed.txt").write_bytes(text.encode(encoding))
        return path

    return written


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "source,target,capacity_mbps,delay_ms\nNA,007,2500,1.5\n007,Århus,1000,20\n",
        'sep=;\r\nOur backbone, from Oslo to Rome\r\n;;\r\nTO;Owner;FROM;BANDWIDTH [MBPS];Latency (ms)\r\n007;"a;b";NA;2.500;1,5\r\nÅrhus;;007;1.000;20',  # noqa: E501
        'Node A,Node B,Speed,Delay\n NA , 007 ,"2,500 Mb/s",1500 µs\n\n007,Århus,1G,0.02 s\n,,,\n',
        "src\tdst\tCapacityGbps\tdelay/ms\t\rNA\t007\t2,5\t1,5\t\r007\tÅrhus\t1\t20\t\r",
        "from,to,capacity,delay\n,,Gbit/s,[ms]\nNA,007,2.5,1.5\n007,Århus,1,20\n",
        "# src dst bw_kbps delay_us\nNA   007 2500000 1500\n007 Århus 1e6 20000\n",
        "Rates in Mbit/s\nfrom;to;capacity;length (km)\nNA;007;2\xa0500;300\n007;Århus;1'000;4000\n",
    ],
)
def test_a_typed_list_of_links_reads_as_the_clean_one(write, text, encoding):
    graph = load_topology(write(text, encoding)).to_networkx()
    found = {ends: (edge["capacity"], edge["delay"]) for ends, edge in graph.edges.items()}
    expected = {("NA", "007"): (2.5e9, 1.5e-3), ("007", "Århus"): (1e9, 0.02)}
    assert found == {way: pytest.approx(values) for ends, values in expected.items() for way in (ends, ends[::-1])}


def test_a_link_runs_both_ways_unless_its_reverse_is_listed_and_parallel_ones_add(write):
    topology = load_topology(write("from,to,gbps\na,b,1\nb,a,2\nb,c,3\nb,c,4\nc,c,5\n"))
    assert dict(zip(map(topology.link_name, range(4)), topology.capacity / 1e9, strict=True)) == {
        "a→b": 1,
        "b→a": 2,
        "b→c": 7,
        "c→b": 7,
    }


def test_one_warning_says_how_many_values_are_missing_and_which(write):
    with warnings.catch_warnings(record=True, action="always") as caught:
        topology = load_topology(write("from,to,gbps,delay_ms\na,b,1,\nb,c,n/a,2\n"), capacity=5)
    assert topology.capacity.tolist() == [1e9, 1e9, 5, 5] and len(caught) == 1
    assert "no delay on 2 of 4 links (a→b, b→a)" in str(caught[0].message)
    assert "no capacity on 2 of 4 links (b→c, c→b)" in str(caught[0].message)


@pytest.mark.parametrize(
    ("text", "cause", "option", "capacity"),
    [
        ("from,to,capacity\na,b,1400\n", "no unit", {"unit": "kbit/s"}, 1.4e6),
        ("from;to;mbps\na;b;1,400\n", "line 2.*'1,400'", {"decimal": ","}, 1.4e6),
        ("from\tto\tmbps\na\tb\t1.400\n", "line 2.*'1.400'", {"decimal": ","}, 1.4e9),
        ("from,to,mbps,delay\na,b,1,5\n", "no unit.*delays", {"delay_unit": "ms"}, 1e6),
    ],
)
def test_an_ambiguity_is_refused_with_the_option_that_settles_it(write, text, cause, option, capacity):
    with pytest.raises(ValueError, match=f"typed.txt.*{cause}.*{next(iter(option))}="):
        load_topology(write(text))
    assert load_topology(write(text), **option).capacity[0] == capacity


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,b,inf,1\n", "line 2: 'inf' is not a finite"),
        ("a,b,1e308,1\n", "line 2: '1e308' is not a finite"),
        ("a,b,#REF!,1\n", "line 2: '#REF!'"),
        ("a,b,0,1\n", "line 2: the capacity is 0"),
        ("a,b,1,400,1\n", "line 2: the row has 5 cells"),
        ("a,b,1,1\nb,c,1", "line 3: the file is cut off"),
        ('a,b,"1,5",1.5\n', "'1,5' is not a number with decimal='.'"),
        ('a,b,1,"1\nb,c,1,1\n', "line 2: a quotation mark is not closed"),
        ('a,b,1,"1', "line 2: the file is cut off inside"),
        ("Total,,7,\n", "line 2: the row has no target"),
        ("", "no rows"),
    ],
)
def test_a_bad_row_is_refused_with_its_line(write, rows, message):
    with pytest.raises(ValueError, match=f"typed.txt.*{message}"):
        load_topology(write("from,to,mbps,delay_ms\n" + rows))


@pytest.mark.parametrize(
    "times",
    [
        ("2026-03-13T23:45", "2026-03-14T00:00:00Z"),
        ("2026-03-29 01:45+01:00", "2026-03-29 03:00+02:00"),
        ("13/03/2026 23:45", "14/03/2026"),
        ("3/13/26 11:45 PM", "3/14/26 12:00 AM"),
        ("01.03.2026 23:45", "02.03.2026 00:00"),
        ("01/02/2026 10:00", "01/02/2026 10:15"),
        ("13 Mar 2026 23:45", '"March 14, 2026 0:00"'),
        ("2026/3/1 23:45", "20260302-0000"),
        ("9:45", "10:00"),
        ("1772323200", "1772324100"),
        ("46082", "46082.0104166667"),
        ("2026-10-25 02:45 CEST", "2026-10-25 02:00 CET"),  # summer time ends
        ("Sun Mar 8 01:45:00 EST 2026", "Sun Mar 8 03:00:00 EDT 2026"),  # and begins
        ("2026-03-01 02:45 JST", "2026-03-01 03:00 JST"),
    ],
)
def test_the_usual_spellings_of_times(write, times):
    traffic = load_traffic(write(f"{DEMANDS}{times[1]},a,b,2\n{times[0]},a,b,1\n"), network("ab"))
    assert (traffic.matrices[:, 0, 1].tolist(), traffic.interval) == ([1e6, 2e6], 900)


def test_day_and_month_are_not_guessed(write):
    path = write(f"{DEMANDS}01/02/2026,a,b,1\n02/02/2026,a,b,2\n")
    with pytest.raises(ValueError, match=r"'01/02/2026' has the day first.*dayfirst="):
        load_traffic(path, network("ab"))
    assert [load_traffic(path, network("ab"), dayfirst=first).interval / 86400 for first in (True, False)] == [1, 31]


@pytest.mark.parametrize(
    ("rows", "warning"),
    [
        ("0:00,a,b,99\n0:05,a,b,99\n0:10,a,b,99\n0:25,a,b,99\n", "1 gap in time, of 2 matrices"),
        ("0:00,a,b,99\n0:05,a,b,0\n", r"1 of 2 matrices are empty \(number 2\)"),
        ("0:00,a,b,99\n0:00,a,b,99\n", "1 demands repeat a pair"),
        ("0:00,a,b,400000\n", "400 times the capacity.*units"),
        ("0:00,a,b,0.4\n", "0.0004 times the capacity.*units"),
    ],
)
def test_odd_traffic_gets_a_warning(write, rows, warning):
    with pytest.warns(AssumptionWarning, match=warning):
        load_traffic(write(DEMANDS + rows), network("ab", 1e9))


def test_a_labelled_matrix_may_have_its_rows_and_columns_in_any_order(write):
    traffic = load_traffic(
        write("Traffic in kbit/s\n\nfrom \\ to;c;a;b\nb;1,5;-;\na;2;;3\nc;0;4;0\n"), network("ab bc")
    )
    assert (traffic.matrices[0] / 1e3).tolist() == [[0, 3, 2], [0, 0, 1.5], [4, 0, 0]]
    moved = load_traffic(write("C,A,KBPS,B,Remarks\n1.5,,b,,new\n2,,a,3,\n,4,c,,\n"), network("ab bc"))
    assert (moved.matrices == traffic.matrices).all()
    with pytest.raises(ValueError, match="cut off or not square: 'c'"):
        load_traffic(write("Mbps,a,b,c\na,0,1,1\nb,1,0,1\n"), network("ab bc"))


@pytest.mark.parametrize(
    "text",
    [
        "1,2,-1\n1,3,-1\n2,3,0\n",
        "Relationship;AS1;AS2\np2c;AS1;AS2\n-1;1;3\npeer;2;3",
        "# a|b|-1\n1|2|-1|x\n1|3|-1|x\n2|3|0|x",
    ],
)
def test_an_as_graph_as_a_table(write, text):
    assert load_as_graph(write(text)).rows.tolist() == [[1, 2, -1], [1, 3, -1], [2, 3, 0]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Mbps a b c\na   1 2\nb 3   4\nc 5 6 0\n", "line 2: the row has 3 cells"),
        ("Mbit/h,a,b\na,0,1\nb,1,0\n", "no unit"),
        ("On our 10 Gbit/s ring\nfrom,to,demand\na,b,4\n", "no unit"),
        ("from,to,demand (100 kbit/s)\na,b,4\n", "unknown unit '100 kbit/s'"),
        (f"{DEMANDS}23:30,a,b,1\n23:45,a,b,1\n00:00,a,b,1\n", "no date or no year"),
        (f"{DEMANDS}Mon,a,b,1\nTue,a,b,1\n", "not a date"),
        (f"{DEMANDS}26-03-01,a,b,1\n26-03-02,a,b,1\n", "year first"),
    ],
)
def test_traffic_that_could_be_misread_is_refused(write, text, message):
    with pytest.raises(ValueError, match=message):
        load_traffic(write(text), network("ab bc"))


@pytest.mark.parametrize(
    "text", ["to \\ from,a,b\na,,2\nb,1,\n", "0,1,2,3\n0,1,2,0\n", "|from|to|rate|\n|-|-|-|\n|a|b|1|\n|b|a|2|\n"]
)
def test_a_transposed_matrix_a_numbered_header_and_markdown(write, text):
    assert load_traffic(write(text), network("ab"), unit=1).matrices.tolist() == [[[0, 1], [2, 0]]]


def test_a_bad_first_row_of_an_as_graph_is_no_title(write):
    with pytest.raises(ValueError, match="line 1: the relationship is '1'"):
        load_as_graph(write("1|2|1\n1|3|-1\n"))


def test_inter_domain_flows_as_a_table(write):
    env = routing_envs.make("inter-domain", flows=write("dst;src\nAS131;AS70\n100;90\n"))
    env.reset(seed=0)
    assert [(path[0], path[-1]) for path in env.paths] == [(90, 100), (70, 131)]
    with pytest.raises(ValueError, match=r"typed.txt, line 2: .* no AS 133; the nearest is 131"):
        routing_envs.make("inter-domain", flows=write("70,131\n70,133\n"))


@pytest.mark.parametrize("family", ["flow-split", "link-weight", "path-select", "in-switch"])
def test_a_disconnected_network_gets_traffic_only_between_connected_pairs(write, family):
    path = write("from,to,gbps\na,b,1\nb,c,1\nc,d,1\nd,a,1\nx,y,1\nalone,alone,1\n")
    env = routing_envs.make(family, topology=path, load=0.2)
    observation, _ = env.reset(seed=0)
    env.step(env.random_action(observation))
    assert env.topology.num_nodes == 7 and env.simulation.info(0)["loss"] < 0.2
    traffic = routing_envs.generate_traffic(path, 1).matrices[0]
    assert np.count_nonzero(traffic) == 4 * 3 + 2


def test_an_unknown_zone_beside_another_is_refused(write):
    with pytest.raises(ValueError, match="line 3: the zone 'JST' is not known"):
        load_traffic(write(f"{DEMANDS}2026-03-01 02:45 CET,a,b,1\n2026-03-01 03:00 JST,a,b,2\n"), network("ab"))


@pytest.mark.parametrize("nodes", [4, 5, 9])
def test_a_square_matrix_needs_no_names(tmp_path, nodes):
    matrix = np.random.default_rng(nodes).integers(1, 99, (nodes, nodes)) * (1 - np.eye(nodes))
    np.savetxt(tmp_path / "matrix.txt", matrix)
    topology = network([(at, at + 1) for at in range(nodes - 1)])
    np.testing.assert_array_equal(load_traffic(tmp_path / "matrix.txt", topology, "Mbit/s").matrices, [matrix * 1e6])


def test_five_rows_of_five_numbers_need_not_be_a_matrix(write):
    with pytest.raises(ValueError, match="zeros on its diagonal"):
        load_traffic(write("1,2,50,0,0\n" * 5), network("ab bc cd de"), "Mbit/s")


def test_in_a_folder_a_table_that_could_be_links_or_demands_gives_way(tmp_path):
    for name, rate in (("1.csv", 5), ("2.csv", 6)):
        (tmp_path / name).write_text(f"source,target,bandwidth_mbps\na,b,{rate}\n")
    assert load_traffic(tmp_path, network("ab")).matrices[:, 0, 1].tolist() == [5e6, 6e6]
    (tmp_path / "3.csv").write_text("source,target,demand_mbps\na,b,7\n")
    (tmp_path / "4.csv").write_text("source,target,capacity_mbps\na,b,8\n")
    with pytest.warns(AssumptionWarning, match=r"1\.csv is left out: its header fits both"):
        assert load_traffic(tmp_path, network("ab")).matrices[:, 0, 1].tolist() == [7e6]
    assert load_topology(tmp_path).capacity.tolist() == [8e6, 8e6]


def test_full_width_brackets_hold_units_too(write):
    topology = load_topology(write("from,to,capacity（Gbit/s）,delay［ms］\na,b,2,7\n"))
    assert (topology.capacity[0], topology.delay[0]) == (2e9, 0.007)
