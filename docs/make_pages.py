"""Write each environment's page from its class docstring: `make docs`."""

import inspect
from pathlib import Path

from routing_envs.envs.registry import FAMILIES, Family


def page_path(family: Family) -> Path:
    return Path(__file__).parent / "environments" / f"{family.name}.md"


def page(family: Family) -> str:
    env = getattr(family.module("env"), f"{family.prefix}Env")
    baselines = {}  # a name can stand for another rule in another task
    for task in family.tasks:
        for name, factory in family.module("policies").baselines(family.options(task.options)).items():
            baselines.setdefault((name, inspect.getdoc(factory)), factory)
    rows = [f"| `{name}` | {summary(factory)} |" for (name, _), factory in baselines.items()]
    parts = [
        f"<!-- `make docs` writes this page from the docstrings in {family.package}. -->",
        f"# {family.env_id}",
        inspect.getdoc(env),
        "## Tasks",
        inspect.getdoc(family.module("tasks")),
        "## Baselines",
        "\n".join(["| name | rule |", "|---|---|", *rows]),
        "## Oracle",
        inspect.getdoc(family.module("oracle")),
    ]
    return "\n\n".join(map(str, parts)) + "\n"


def summary(factory: object) -> str:
    text = " ".join(str(inspect.getdoc(factory)).split("\n\n")[0].split())
    needed = ", ".join(f'`{name}="{value}"`' for name, value in getattr(factory, "options", {}).items())
    return f"{text} Needs {needed}." if needed else text


if __name__ == "__main__":
    for family in FAMILIES:
        page_path(family).write_text(page(family), encoding="utf-8")
