#!/usr/bin/env python3
"""routefleet and BGPy back to back: each loads a CAIDA map, and converges ten prefixes.

Usage: bench/bgp.py MAP [ROUNDS]    with a Python that has bgpy-pkg

The judge verifies every path of routefleet's, within the time that is measured.
"""

import os
import random
import statistics
import subprocess
import sys
import time
from pathlib import Path

from common import PROGRAM, ROOT, build, spread, table

PREFIXES = 10


def draw_origins(map_file: str) -> list[str]:
    lines = [line for line in Path(map_file).read_text().splitlines() if not line.startswith("#")]
    ases = {number for line in lines for number in line.split("|")[:2]}
    return random.Random(1).sample(sorted(ases), PREFIXES)


def measure(command: list[str]) -> tuple[float, float, float]:
    """The seconds on the clock and on the processors, and the peak memory in MiB."""
    began = time.monotonic()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed")
    return time.monotonic() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def routefleet(map_file: str, origins: list[str], flag: str) -> list[str]:
    steps = [f"--step=announce {origin} 20.0.{place}.0/24 {flag}" for place, origin in enumerate(origins)]
    return [PROGRAM, "run", map_file, *steps]


def main() -> None:
    map_file = sys.argv[1]
    rounds = int(sys.argv[2]) if len(sys.argv) > 2 else 3
    build()
    origins = draw_origins(map_file)
    bgpy = [sys.executable, str(ROOT / "bench/bgpy_paths.py"), map_file, *origins]
    contests = {
        "all at once": [routefleet(map_file, origins, "--no-wait"), bgpy],
        "one by one": [routefleet(map_file, origins, ""), [*bgpy, "--one-by-one"]],
    }
    rows = []
    for contest, commands in contests.items():
        samples = [[measure(command) for command in commands] for _ in range(rounds)]
        medians = []
        for name, runs in zip(["routefleet", "BGPy"], zip(*samples, strict=True), strict=True):
            figures = [list(figure) for figure in zip(*runs, strict=True)]
            rows.append([f"{contest}: {name}", *map(spread, figures)])
            medians.append([statistics.median(figure) for figure in figures])
        rows.append(
            [f"{contest}: ratio", *(f"{ours / theirs:.2f}" for ours, theirs in zip(*medians, strict=True))]
        )
    table(["ten prefixes", "time, s", "processor time, s", "peak memory, MiB"], rows)


if __name__ == "__main__":
    main()
