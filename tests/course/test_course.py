import dataclasses
import json
import shutil
from pathlib import Path

import pytest

from routing_envs.cli import main
from routing_envs.course import ASSIGNMENTS, grading
from routing_envs.envs.registry import FAMILIES

SOLUTIONS = Path(__file__).parents[2] / "coursework" / "solutions"
over_assignments = pytest.mark.parametrize(
    "name", [pytest.param(name, id=family.name) for name, family in zip(ASSIGNMENTS, FAMILIES, strict=True)]
)


def graded(name, folder, work=None):
    main(["course", "init", name, str(folder)])
    if work:
        shutil.copy(work, folder / "work.py")
    main(["course", "grade", str(folder), "--student", "s1", "--secret", "ours"])
    return json.loads((folder / "results.json").read_text())


@over_assignments
def test_the_solution_gets_full_marks(name, tmp_path):
    results = graded(name, tmp_path, SOLUTIONS / f"{name}.py")
    assert results["score"] == sum(test["max_score"] for test in results["tests"]) == 100, results


@over_assignments
def test_the_starter_fails_with_a_hint_for_each_part(name, tmp_path):
    *functions, agent = (results := graded(name, tmp_path))["tests"]
    assert results["score"] < 5 and "It scores" in agent["output"] and agent["status"] == "failed"
    assert all(test["output"].startswith("It is not written yet. ") and len(test["output"]) > 40 for test in functions)


def test_the_selfish_policy_that_the_bgp_starter_gives_earns_nothing():
    from routing_envs.course.bgp import parts, starter

    agent = dataclasses.replace(parts.PARTS[-1], episodes=2)
    assert agent.judge(agent.attempt(starter.selfish, 0), agent.prepare(0)).share == 0


def test_a_crash_or_an_endless_loop_costs_only_that_part_of_flow_split(tmp_path, monkeypatch):
    monkeypatch.setattr(grading, "FUNCTION_SECONDS", 8)
    broken = "\ndef mm1k(*_):\n    while True: pass\ndef best_split(*_):\n    import os; os._exit(3)\n"
    (tmp_path / "broken.py").write_text((SOLUTIONS / "queues.py").read_text() + broken)
    loop, crash, agent = graded("queues", tmp_path / "student", tmp_path / "broken.py")["tests"]
    assert "within 8 s" in loop["output"] and "status 3" in crash["output"] and agent["score"] == 50


def test_partial_credit_shows_a_wrong_case():
    from routing_envs.course.queues.parts import PARTS

    mark = PARTS[1].judge([0.5, 0.5, "x"], [(10, 20, 20), (10, 50, 20), (10, 20, 20)])
    assert mark.share == pytest.approx(1 / 3) and "best_split(10, 50, 20) gave 0.5: its mean delay is" in mark.feedback


def test_seeds_depend_on_the_student_and_the_secret():
    assert len({grading.seed_of(secret, student, "bgp") for secret in "ab" for student in "ab"}) == 4


def test_init_never_overwrites_a_students_work(tmp_path, capsys):
    (tmp_path / "work.py").write_text("mine")
    with pytest.raises(SystemExit, match="2"):
        main(["course", "init", "bgp", str(tmp_path)])
    assert (tmp_path / "work.py").read_text() == "mine" and "there already" in capsys.readouterr().err


def test_the_link_weight_tutorial_runs_and_shows_a_picture(tmp_path):
    import nbformat
    from nbclient import NotebookClient

    notebook = nbformat.read(SOLUTIONS.parent / "tutorial.ipynb", 4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    assert any("image/png" in output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", []))


def test_a_student_is_not_graded_on_public_seeds_for_want_of_the_secret(tmp_path, capfd, monkeypatch):
    monkeypatch.delenv("ROUTING_ENVS_COURSE_SECRET", raising=False)
    main(["course", "init", "queues", str(tmp_path)])
    with pytest.raises(SystemExit, match="2"):
        main(["course", "grade", str(tmp_path), "--student", "s1"])
    assert "--secret" in capfd.readouterr().err and not (tmp_path / "results.json").exists()
