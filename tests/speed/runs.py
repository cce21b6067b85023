"""Saved runs of the benchmarks: `python -m tests.speed.runs compare|plot|publish`."""

import json
import platform
import statistics
import sys
from pathlib import Path

from routing_envs.envs.registry import FAMILIES
from routing_envs.viz.markdown import fill, markdown_table

ROOT = Path(__file__).parents[2]
LAST, SAVED = ROOT / ".benchmarks" / "last.json", ROOT / ".benchmarks" / "saved.json"
FORMAT_VERSION = 1
WORSE = 0.25
PLAIN = "link-weight/geant in NumPy and NetworkX"
BATCHES = (1, 16, 256, 4096)
# The floor and the aim of a single environment, and of 256 at once.
TARGETS = {
    "flow-split": ((0.5, 1), (8, 20)),
    "link-weight": ((0.15, 0.5), (0.2, 0.7)),
    "path-select": ((0.4, 1), (4, 15)),
    "in-switch": ((0.1, 0.25), (0.5, 2)),
    "inter-domain": ((0.015, 0.04), (0.1, 0.4)),
}


def new_run():
    return {"format_version": FORMAT_VERSION, "machine": platform.platform(), "rates": {}, "tables": {}}


def read(path):
    if not path.exists():
        sys.exit(f"there is no {path}: `make bench` writes the last run, and `make bench-save` keeps it")
    run = json.loads(path.read_text())
    if run.get("format_version") != FORMAT_VERSION:
        sys.exit(f"{path} has format version {run.get('format_version')}, not {FORMAT_VERSION}")
    return run


def _short(value):
    return f"{float(f'{value:.2g}'):,g}" if value < 1e5 else f"{float(f'{value:.2g}'):,.0f}"


def tables(run):
    rates, found = run["rates"], {}

    def ratio(name):
        return _short(rates[name]["ratio"]) if name in rates else ""

    rows = []
    for family in FAMILIES:
        task, row = family.tasks[0].name, [f"`{family.env_id}`"]
        if task not in rates and not any(f"{task} × {size}" in rates for size in BATCHES):
            continue
        for name, (floor, aim) in zip((task, f"{task} × 256"), TARGETS.get(family.name, ()), strict=False):
            low = name in rates and rates[name]["ratio"] < floor
            row += [f"**{ratio(name)} (under the floor)**" if low else ratio(name), f"{floor}, {aim}"]
        rows.append([*row, *(ratio(f"{task} × {size}") for size in BATCHES if size != 256)])
    header = ["environment", "single", "floor, aim", "× 256", "floor, aim", "× 1", "× 16", "× 4,096"]
    found["headline"] = markdown_table(header, rows)
    peer = [rate["cartpole"] for rate in rates.values()]
    rows = [[_short(pick(peer)) for pick in (statistics.median, min, max)]] if peer else []
    found["cartpole"] = markdown_table(["CartPole's steps a second", "least", "most"], rows)
    tasks = [task.name for family in FAMILIES for task in family.tasks if f"{task.name} reset" in rates]
    rows = [
        [f"`{task}`", _short(rates[task]["per_second"]), ratio(task), ratio(f"{task} reset")]
        for task in tasks
        if task in rates
    ]
    found["tasks"] = markdown_table(["task", "steps a second", "over CartPole", "resets, over CartPole's steps"], rows)
    rows = [
        [name[7:], _short(1e6 / rate["per_second"]), ratio(name)]
        for name, rate in rates.items()
        if name.startswith("kernel ")
    ]
    found["kernels"] = markdown_table(["kernel", "µs", "calls, over CartPole's steps"], rows)
    if PLAIN in rates:
        named = [name for name in (PLAIN, "link-weight/geant", "link-weight/geant × 256") if name in rates]
        rows = [[name, ratio(name), _short(rates[name]["ratio"] / rates[PLAIN]["ratio"])] for name in named]
        found["plain"] = markdown_table(["step", "over CartPole", "over the plain version"], rows)
    found |= {
        name: markdown_table(list(rows[0]), (row.values() for row in rows)) for name, rows in run["tables"].items()
    }
    return {name: table for name, table in found.items() if table.count("\n") > 1}


def summary(run):
    return "\n".join(f"\n{name}\n{table}" for name, table in tables(run).items())


def regressions(saved, last):
    """Each name whose ratio fell by more than a quarter, with the two ratios."""
    both = {
        name: (saved["rates"][name]["ratio"], rate["ratio"])
        for name, rate in last["rates"].items()
        if name in saved["rates"]
    }
    return {name: (old, new) for name, (old, new) in both.items() if new < (1 - WORSE) * old}


def plot(runs, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.6), layout="constrained")
    by_batch, by_size = figure.subplots(1, 2)
    for (label, run), style in zip(runs.items(), ("-o", ":x"), strict=False):
        for colour, family in enumerate(FAMILIES):
            look = {"color": f"C{colour}", "label": family.name if style == "-o" else None}
            named = {size: f"{family.tasks[0].name} × {size}" for size in BATCHES}
            points = [(size, run["rates"][name]["ratio"]) for size, name in named.items() if name in run["rates"]]
            by_batch.plot([size for size, _ in points], [ratio for _, ratio in points], style, **look)
            rows = [row for row in run["tables"].get("growth", []) if row["family"] == family.name]
            by_size.plot([row["nodes"] for row in rows], [row["µs a step"] for row in rows], style, **look)
        figure.suptitle(f"dotted: the {label} run" if style == ":x" else "")
    by_batch.set(xlabel="environments at once", ylabel="steps over CartPole's")
    by_size.set(xlabel="nodes", ylabel="µs a step")
    for axes in (by_batch, by_size):
        if any(len(line.get_xdata()) for line in axes.lines):  # a run may have only some of the benchmarks
            axes.set(xscale="log", yscale="log")
    by_size.legend()
    figure.savefig(path, dpi=90)
    print(f"wrote {path}")


def main(command):
    last = read(LAST)
    if command == "compare":
        worse = regressions(read(SAVED), last)
        for name, (old, new) in worse.items():
            print(f"{name}: {new:.3g} of CartPole, {1 - new / old:.0%} worse than the saved {old:.3g}")
        print(f"{len(worse)} ratios are more than {WORSE:.0%} worse than in the saved run")
    elif command == "plot":
        plot({"last": last} | ({"saved": read(SAVED)} if SAVED.exists() else {}), LAST.with_suffix(".png"))
    elif command == "publish":
        for name, table in tables(last).items():
            fill(ROOT / "docs" / "performance.md", name, table)
        if "growth" in last["tables"]:
            plot({"last": last}, ROOT / "docs" / "performance.png")
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    main(" ".join(sys.argv[1:]))
