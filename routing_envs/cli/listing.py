"""`routing-envs list`."""

import click

from routing_envs.cli.output import print_json, print_table
from routing_envs.envs.registry import all_tasks


@click.command("list")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def list_command(as_json: bool) -> None:
    """List the tasks, with their baselines and the two ends of their scores."""
    tasks = []
    for task in all_tasks():
        family = task.family
        options = family.options(task.options)
        tasks.append(
            {
                "name": task.name,
                "env_id": family.env_id,
                "policies": list(family.module("policies").baselines(options)),
                "reference": task.reference,
                "oracle": family.module("oracle").kind(options),
            }
        )
    if as_json:
        print_json({"tasks": tasks})
    else:
        rows = ([t["name"], t["env_id"], t["reference"], t["oracle"], ", ".join(t["policies"])] for t in tasks)
        print_table("Tasks", ["task", "environment", "reference", "oracle", "baselines"], rows)
