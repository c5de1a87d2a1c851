#!/usr/bin/env python3
"""routefleet, FRR and BIRD back to back, on the same grid and the same failed link.

Usage: bench/peers.py [SIDE] [ROUNDS]

The judge verifies every table after every event, and an event that fails ends the benchmark.
"""

import random
import statistics
import sys
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

from common import build, call, grid, kibibytes, lab, spread, table

NETNS = "--runtime netns --protocol ospf"
# Each with its kind of router and its flags. FRR is at its best for some figures with slow hellos, and for
# others with fast ones.
CONTENDERS = {
    "link-state, `process` (tables in user space)": ("routefleet", ""),
    "OSPF, `netns`": ("routefleet", NETNS),
    "FRR": ("frr", NETNS),
    "FRR, fast hellos": ("frr", f"{NETNS} --timer hello=100ms,dead=1s"),
    "BIRD": ("bird", NETNS),
}
FIGURES = [
    "cold start, ms",
    "link fails, ms",
    "link returns, ms",
    "PSS a router, MiB",
    "idle CPU, % of a core",
]
FLAPS = 3
IDLE_SECONDS = 5


def routing_processes(router: Any) -> list[int]:
    """For a daemon, that leaves out the process that wires its namespace and the one that guards it."""
    pid = router["pid"]
    if router.get("kind", "routefleet") == "routefleet":
        return [pid]
    children = [int(child) for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]
    return [child for child in children if "routefleet" not in Path(f"/proc/{child}/comm").read_text()]


def cpu_seconds(pids: list[int]) -> float:
    tasks = [task for pid in pids for task in Path(f"/proc/{pid}/task").iterdir()]
    return sum(int((task / "schedstat").read_text().split()[0]) for task in tasks) / 1e9


def measure(text: str, flags: str, link: list[str], samples: dict[str, list[float]]) -> None:
    start, fail, restore, memory, cpu = (samples[figure] for figure in FIGURES)
    with lab(text, *flags.split()) as (report, _):
        start.append(report["events"][0]["convergence_ms"])
        for _ in range(FLAPS):
            for verb, times in [("fail", fail), ("restore", restore)]:
                # Out of step with timers of a second, and for BIRD past its MinLSInterval.
                time.sleep((5 if "kind: bird" in text else 1) + random.random())
                times.append(call("link", verb, *link)["convergence_ms"])
        routers = call("status")["routers"]
        pids = [pid for router in routers for pid in routing_processes(router)]
        memory.append(sum(kibibytes(pid, "smaps_rollup", "Pss") for pid in pids) / 1024 / len(routers))
        before, began = cpu_seconds(pids), time.monotonic()
        time.sleep(IDLE_SECONDS)
        cpu.append(100 * (cpu_seconds(pids) - before) / (time.monotonic() - began))


def main() -> None:
    side, rounds = (int(word) for word in [*sys.argv[1:], *["10", "3"][len(sys.argv) - 1 :]])
    build()
    random.seed(1)
    text = grid(side)
    failures = call("sweep", "-", "--runtime", "sim", stdin=text)["failures"]
    busiest = max(failures, key=lambda failure: failure["routes_changed"])
    link, links = busiest["step"].split()[2:], text[text.index("links:") :]
    print(f"{side}x{side} grid, link {'-'.join(link)} ({busiest['routes_changed']} routes); {rounds} rounds.")
    print("Timers: hello 1 s, dead 4 s; with fast hellos 0.1 s and 1 s. FRR's SPF and LSA delays are 0.\n")

    results: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for _ in range(rounds):
        for name, (kind, flags) in CONTENDERS.items():
            routers = "".join(f"  r{number + 1}: {{kind: {kind}}}\n" for number in range(side * side))
            measure(f"routers:\n{routers}{links}", flags, link, results[name])
            print(f"measured {name}", file=sys.stderr)
    table(["", *FIGURES], [[name, *(spread(each[f]) for f in FIGURES)] for name, each in results.items()])

    def best(kind: str, figure: str) -> float:
        names = [name for name, (own, _) in CONTENDERS.items() if own == kind]
        return min(statistics.median(results[name][figure]) for name in names)

    ratios = [
        [f"{name} / {peer}", *(f"{statistics.median(results[name][f]) / best(peer, f):.3f}" for f in FIGURES)]
        for name, (kind, _) in CONTENDERS.items()
        if kind == "routefleet"
        for peer in ["frr", "bird"]
    ]
    table(["ratio to the peer's best", *(figure.split(",")[0] for figure in FIGURES)], ratios)


if __name__ == "__main__":
    main()
