"""Where the order stops holding: bursts, TCP, and control intervals near the round-trip time."""

import numpy as np

from fidelity.order import HEADER, rank, recordings, shipped, with_options
from fidelity.page import write_table

INTERVALS = (1.2, 0.12, 0.012, 0.0012)  # an idle round trip is 0.9 to 1.4 ms
STRETCH_SECONDS, EPISODES = 0.36, 3
TRAFFIC = {
    "Poisson": (150e3, {}),
    "on–off, bursts of 10": (150e3, {"transport": "on-off", "burst": 10}),
    "on–off, bursts of 100": (150e3, {"transport": "on-off", "burst": 100}),
    "on–off, bursts of 1,000": (150e3, {"transport": "on-off", "burst": 1000}),
    "TCP, flows of 50": (50e3, {"transport": "tcp", "burst": 50}),
}


def main() -> None:
    rows = []
    for interval in INTERVALS:
        length = max(1, round(STRETCH_SECONDS / interval))
        # The traffic changes as often, in steps, as in the task.
        timing = {"interval": interval, "receivers_hold": 50 * interval, "episode_steps": max(108, 2 * length)}
        recorded = recordings(with_options("in-switch/asymmetric", **timing), shipped("mappo"), EPISODES, 1, length)
        for traffic, (packets, changes) in TRAFFIC.items():
            if "on–off" in traffic and interval != INTERVALS[0]:
                continue
            ranking = rank(recorded, packets, **changes)
            ratio = ranking.packet["objective"].mean(axis=(1, 2)) / ranking.fluid["objective"].mean(axis=1)
            rows.append(
                [traffic, f"{1e3 * interval:,g} ms", *ranking.cells(), f"{np.min(ratio):.2f} to {np.max(ratio):.2f}"]
            )
            print(rows[-1], flush=True)
    rows.sort(key=lambda row: list(TRAFFIC).index(row[0]))
    write_table("limits", ["traffic", "control interval", *HEADER, "cost in ns-3 over fluid"], rows)
