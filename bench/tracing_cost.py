#!/usr/bin/env python3
"""What recording and exporting spans add to convergence, on a 10x10 grid.

Usage: bench/tracing_cost.py COLLECTOR_URL
"""

import sys
from collections import defaultdict

from common import build, call, spread

ROUNDS = 7
FAILURES = 8


def main(collector: str) -> None:
    build()
    grid = call("generate", "grid", "10x10", "--costs", "1..10", "--seed", "1")["text"]
    lab = grid + "steps:\n" + "  - link fail r45 r46\n  - link restore r45 r46\n" * FAILURES
    modes = {"no spans": ["--span-budget", "0"], "recorded": [], "exported": ["--otlp", collector]}
    samples: dict[tuple[str, str], list[float]] = defaultdict(list)
    # The modes take turns, so that they share whatever else the machine is doing.
    for _ in range(ROUNDS):
        for mode, flags in modes.items():
            for event in call("run", "-", *flags, stdin=lab)["events"]:
                samples[mode, event["step"]].append(event["convergence_ms"])
    for (mode, step), times in samples.items():
        print(f"{mode:10} {step:22} {spread(times)} ms")


if __name__ == "__main__":
    main(sys.argv[1]) if len(sys.argv) == 2 else sys.exit(__doc__)
