#!/usr/bin/env python3
"""What fast reroute and BFD save, and what they cost.

Usage: bench/fast_reroute.py loss FILE       the packets that each link's failure loses, with real processes
       bench/fast_reroute.py silent FILE     how soon BFD has each silent failure routed around
       bench/fast_reroute.py idle FILE       the adjacencies that an idle lab with BFD loses in ten minutes
       bench/fast_reroute.py cost            memory, and the time to the primary routes, on grids
       bench/fast_reroute.py every FILE      each link's failure and repair and each router's death, simulated
"""

import json
import random
import statistics
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from common import build, call, grid, kibibytes, lab, spread, table

PROTECTION = {"without": "--fast-reroute=false", "with": "--fast-reroute"}
IDLE_SECONDS = 600
FLOWS, FLOW_RATE = 200, 50
# What the simulator adds to each link's delay.
LINK_LATENCY_MS = 0.1


def loss(file: str) -> None:
    """Sends 10,000 packets a second in all, and leaves out the flows that a failure cuts off."""
    rows = []
    for links, flags in {"no delay": [], "delays by distance": ["--delay-from-distance"]}.items():
        for name, flag in PROTECTION.items():
            failures = call("sweep", file, "--traffic", "10000", flag, *flags)["failures"]
            counts = [failure["traffic"] for failure in failures]
            lost = [count["lost"] - count["cut_off"] for count in counts]
            totals = [sum(lost), *(sum(count[key] for count in counts) for key in ["dropped", "looped"])]
            rows.append([f"{links}, {name} protection", spread(lost), *map(str, totals)])
    table(["links", "lost in a failure", "lost in all", "of them dropped by routers", "looped in all"], rows)


def silent(file: str) -> None:
    rows = []
    for protocol in ["link-state", "distance-vector", "ospf", "bgp"]:
        times = []
        with lab(Path(file).read_text(), "--bfd=3x20ms", "--protocol", protocol):
            for link in call("status")["links"]:
                times.append(call("link", "fail", *link["ends"], "--silent")["convergence_ms"])
                call("link", "restore", *link["ends"])
        rows.append([protocol, spread(times), f"{max(times):.1f}"])
    table(["protocol", "from the failure to the last table change, ms", "the longest"], rows)


def idle(file: str) -> None:
    with lab(Path(file).read_text(), "--bfd=3x20ms"):
        time.sleep(IDLE_SECONDS)
        lost = sum(counters["adjacencies_lost"] for counters in call("counters").values())
    print(f"{lost} adjacencies lost in {IDLE_SECONDS} s")


def memory_and_times(side: int, *flags: str) -> tuple[float, list[float]]:
    """The mean PSS of a router in KiB after some failures, and the time that each took to converge."""
    with lab(grid(side), *flags):
        status = call("status")
        times = []
        for link in random.Random(1).sample(status["links"], 9):
            times.append(call("link", "fail", *link["ends"])["convergence_ms"])
            call("link", "restore", *link["ends"])
        sizes = [kibibytes(router["pid"], "smaps_rollup", "Pss") for router in status["routers"]]
    return statistics.mean(sizes), times


def cost() -> None:
    rows = []
    for protocol, side in [("link-state", 10), ("ospf", 10), ("link-state", 22)]:
        results = [memory_and_times(side, "--protocol", protocol, flag) for flag in PROTECTION.values()]
        (plain_size, plain_times), (size, times) = results
        slowdown = sum(times) / sum(plain_times)
        sizes = [f"{plain_size:.0f}", f"{size:.0f}", f"{size / plain_size:.2f}"]
        rows.append(
            [f"{side}×{side}, {protocol}", *sizes, spread(plain_times), spread(times), f"{slowdown:.2f}"]
        )
    table(["lab", "PSS a router, KiB", "protected", "ratio", "a link fails, ms", "protected", "ratio"], rows)


def failures_and_repairs(links: list[dict[str, Any]], routers: list[str]) -> list[list[tuple[str, float]]]:
    """Each failure with its repair. A step comes with the time that a packet spends on the links that it breaks."""
    pairs = []
    for link in links:
        failure = (f"link fail {link['name']}", link["x-delay-ms"] + LINK_LATENCY_MS)
        pairs.append([failure, (f"link restore {link['name']}", 0.0)])
    for router in routers:
        longest = max(link["x-delay-ms"] for link in links if router in link["ends"]) + LINK_LATENCY_MS
        pairs.append([(f'router kill "{router}"', 2 * longest), (f'router start "{router}"', 0.0)])
    return pairs


def harm(network: dict[str, Any], steps: list[tuple[str, float]], flag: str) -> list[int]:
    text = json.dumps({**network, "steps": [step for step, _ in steps]})
    events = call("run", "-", "--runtime", "sim", flag, stdin=text)["events"][1:]
    # After a router's start, the impact also counts pairs that had no path before. The flows leave those out.
    other_events = [event for event in events if not event["step"].startswith("router start")]
    pairs = [
        sum(event["impact"]["looped_pairs"] for event in events),
        sum(event["impact"]["black_holed_pairs"] for event in other_events),
    ]
    packets = [sum(event["traffic"][key] for event in events) for key in ["sent", "looped", "dropped"]]
    excess = 0
    for event, (_, time_on_dead_links) in zip(events, steps, strict=True):
        # A gap runs from the packet before a loss to the packet after it.
        allowed_gap = time_on_dead_links + 2000 / FLOW_RATE if time_on_dead_links else 0
        excess += event["traffic"]["longest_gap_ms"] > allowed_gap
    return [len(events), *pairs, *packets, excess]


def every(file: str) -> None:
    """Draws a delay of 1 to 20 ms for each link. The impact covers all pairs, and the flows some of them."""
    draw = random.Random(1)
    with lab(Path(file).read_text(), "--runtime", "sim"):
        status = call("status")
    routers = [router["name"] for router in status["routers"]]
    links = []
    for number, link in enumerate(status["links"]):
        delay = draw.randint(1, 20)
        costs = {key: link[key] for key in ["ends", "cost", "reverse_cost"]}
        links.append({**costs, "name": f"link{number}", "delay": f"{delay}ms", "x-delay-ms": delay})
    network = {"links": links, "traffic": [[*draw.sample(routers, 2), FLOW_RATE] for _ in range(FLOWS)]}
    pairs = failures_and_repairs(links, routers)
    batches = [
        [step for pair in pairs[first : first + 100] for step in pair] for first in range(0, len(pairs), 100)
    ]
    rows = []
    for name, flag in PROTECTION.items():
        with ThreadPoolExecutor(2) as pool:
            results = list(pool.map(harm, [network] * len(batches), batches, [flag] * len(batches)))
        rows.append([f"{name} protection", *(str(sum(figure)) for figure in zip(*results, strict=True))])
    of_packets = [
        "packets sent",
        "looped",
        "dropped by routers",
        "events that lost more than the dead links held",
    ]
    table(["", "events", "pairs looped", "pairs black-holed", *of_packets], rows)


def main() -> None:
    match sys.argv[1:]:
        case ["cost"]:
            build()
            cost()
        case ["loss" | "silent" | "idle" | "every" as name, file]:
            build()
            {"loss": loss, "silent": silent, "idle": idle, "every": every}[name](file)
        case _:
            raise SystemExit(__doc__)


if __name__ == "__main__":
    main()
