from tests.speed.runs import new_run, regressions, tables


def test_only_a_ratio_that_is_over_a_quarter_worse_is_named():
    saved, last = (
        {"rates": {name: {"ratio": ratio} for name, ratio in run.items()}}
        for run in ({"a": 1, "b": 1, "c": 1}, {"a": 0.76, "b": 0.74, "c": 2, "new": 0})
    )
    assert regressions(saved, last) == {"b": (1, 0.74)}


def test_a_run_without_steps_has_no_headline_to_publish_over_the_last():
    run = new_run() | {"tables": {"bgp": [{"job": "all pairs", "seconds": 1}]}}
    assert list(tables(run)) == ["bgp"]


def test_a_missed_floor_is_marked_and_the_peer_is_given():
    found = tables(new_run() | {"rates": {"flow-split/paper": {"ratio": 0.4, "cartpole": 390_000}}})
    assert "**0.4 (under the floor)**" in found["headline"]
    assert "390,000" in found["cartpole"]


def test_a_run_of_batches_alone_has_a_headline():
    found = tables(new_run() | {"rates": {"flow-split/paper × 16": {"ratio": 5.2, "cartpole": 140_000}}})
    assert "| 5.2 |" in found["headline"]
