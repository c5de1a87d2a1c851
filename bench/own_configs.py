#!/usr/bin/env python3
"""Starts a grid of FRR routers on generated configurations, and on files of their own that say the same.

Usage: bench/own_configs.py [SIDE] [ROUNDS]
"""

import json
import sys
from collections import defaultdict
from typing import Any

from common import build, lab, spread, table

ROUTER = """router ospf
 ospf router-id {id}
 timers throttle spf 0 0 0
 timers throttle lsa all 0
 timers lsa min-arrival 0
 network 10.0.0.0/8 area 0
"""
INTERFACE = """interface eth{number}
 ip ospf network point-to-point
 ip ospf hello-interval 1
 ip ospf dead-interval 4
 ip ospf retransmit-interval 1
"""


def grid(side: int, has_own_files: bool) -> str:
    pairs = [(near, near + 1) for near in range(side * side) if (near + 1) % side]
    pairs += [(near, near + side) for near in range(side * (side - 1))]
    links = [
        {"ends": [f"r{a}", f"r{b}"], "subnet": f"10.{1 + number // 256}.{number % 256}.0/30"}
        for number, (a, b) in enumerate(pairs)
    ]
    routers: dict[str, Any] = {}
    for number in range(side * side):
        router = {"kind": "frr", "id": f"10.0.{number // 250}.{number % 250 + 1}"}
        if has_own_files:
            interfaces = range(sum(number in pair for pair in pairs))
            text = "".join(INTERFACE.format(number=interface) for interface in interfaces)
            router["config"] = text + ROUTER.format(id=router["id"])
        routers[f"r{number}"] = router
    return json.dumps({"protocol": "ospf", "runtime": "netns", "routers": routers, "links": links})


def main() -> None:
    side = int(sys.argv[1]) if len(sys.argv) > 1 else 10
    rounds = int(sys.argv[2]) if len(sys.argv) > 2 else 5
    build()
    converged: dict[str, list[float]] = defaultdict(list)
    judged: dict[str, list[float]] = defaultdict(list)
    for _ in range(rounds):
        for name, has_own_files in [("generated", False), ("their own", True)]:
            with lab(grid(side, has_own_files)) as (report, seconds):
                converged[name].append(report["events"][0]["convergence_ms"] / 1000)
                judged[name].append(seconds)
    rows = [[name, spread(converged[name]), spread(judged[name])] for name in converged]
    table(["configurations", "to the last table change, s", "to the verdict, s"], rows)


main()
