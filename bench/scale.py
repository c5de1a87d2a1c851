#!/usr/bin/env python3
"""How time and memory grow with the lab, how long the example takes, and how fast packets are forwarded.

Usage: bench/scale.py [FILE ...]    further labs to run as processes
"""

import sys
import time
from pathlib import Path

from common import ROOT, build, call, grid, kibibytes, lab, spread, table

GRIDS = {"process": [10, 16, 22, 32], "packed": [10, 32, 50], "sim": [10, 32, 50]}
BURST, BURSTS = 500, 40


def row(name: str, text: str, runtime: str) -> list[str]:
    with lab(text, "--runtime", runtime) as (report, seconds):
        lost = sum(counters["adjacencies_lost"] for counters in call("counters").values())
        status = call("status")
        began = time.monotonic()
        call("link", "fail", *status["links"][len(status["links"]) // 2]["ends"])
        failure = time.monotonic() - began
        pids = {router["pid"] for router in status["routers"]} - {None}
        # Processes share their program, which peak sizes would count once for each.
        where = ("smaps_rollup", "Pss") if runtime == "process" else ("status", "VmHWM")
        routers = sum(kibibytes(pid, *where) for pid in pids) / 1024
        controller = kibibytes(status["controller"]["pid"], "status", "VmHWM") / 1024
    figures = [f"{seconds:.2f}", f"{failure:.2f}", f"{routers:.0f}" if pids else "-", f"{controller:.0f}"]
    return [f"{name}, `{runtime}`", str(report["routers"]), *figures, str(lost)]


def example() -> float:
    began = time.monotonic()
    call("run", str(ROOT / "examples/abilene.yaml"))
    return 1000 * (time.monotonic() - began)


def forwarding() -> float:
    """Requests and replies that cross three links, each second. The controller injects and counts them."""
    with lab("links: [[A, B], [B, C], [C, D]]"):
        began = time.monotonic()
        pings = call("script", "-", stdin=f"ping A D --count {BURST} --interval 0s\n" * BURSTS)["pings"]
        return 2 * sum(int(ping["received"]) for ping in pings) / (time.monotonic() - began)


def main() -> None:
    build()
    print(f"run examples/abilene.yaml: {spread([example() for _ in range(9)])} ms")
    print(f"forwarded over three hops: {spread([forwarding() / 1000 for _ in range(5)])} thousand a second\n")
    rows = [row(f"{side}×{side}", grid(side), runtime) for runtime, sides in GRIDS.items() for side in sides]
    rows += [row(Path(file).stem, call("convert", file)["text"], "process") for file in sys.argv[1:]]
    headings = ["start, s", "a failure, s", "routers, MiB", "controller, MiB", "adjacencies lost"]
    table(["lab", "routers", *headings], rows)


if __name__ == "__main__":
    main()
