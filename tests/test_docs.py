import re
from pathlib import Path

import pytest

from docs.make_pages import API, api_page, page, page_path
from routing_envs.envs.registry import FAMILIES

ROOT = Path(__file__).parent.parent
PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md"), *ROOT.glob("[cl]*/README.md")]
over_pages = pytest.mark.parametrize("path", sorted(PAGES), ids=lambda path: str(path.relative_to(ROOT)))


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
def test_an_environments_page_is_its_docstring(family):
    assert page_path(family).read_text(encoding="utf-8") == page(family), "run `make docs`"


def test_the_api_page_is_the_docstrings():
    assert API.read_text(encoding="utf-8") == api_page(), "run `make docs`"


@over_pages
def test_links_lead_to_files(path):
    for target in re.findall(r"\]\((?!http)([^)#]+)", path.read_text(encoding="utf-8")):
        assert (path.parent / target).exists(), target


def run_blocks(path):
    names = {}
    for block in re.findall(r"```python\n(.*?)```", path.read_text(encoding="utf-8"), re.DOTALL):
        exec(block, names)
    return names


@over_pages
def test_python_blocks_run(path):
    run_blocks(path)


def test_the_example_agents_beat_the_static_protocols():
    names = run_blocks(ROOT / "docs" / "your-agent.md")
    assert names["result"].ci[0] > 0 and names["many"].ci[0] > 0
