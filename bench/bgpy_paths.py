#!/usr/bin/env python3
"""Propagates one prefix from each origin with BGPy, as the peer of `bench/bgp.py` and of the system tests.

Usage: bgpy_paths.py MAP [--one-by-one] [--print] ORIGIN...

MAP is a CAIDA file. The prefix of the Nth origin is 20.0.N.0/24, counted from 0. BGPy propagates all the prefixes in
one run or, with --one-by-one, forgets each before the next. --print gives a line `AS PREFIX PATH...` for each route.
"""

import argparse
import sys
import tempfile
from pathlib import Path
from typing import Any

from bgpy.as_graphs import CAIDAASGraph, CAIDAASGraphConstructor
from bgpy.simulation_engine import BGP, Announcement, SimulationEngine


class PlainBgp:
    """The part of a BGPy scenario that its engine asks for."""

    def __init__(self, announcements: list[Any]) -> None:
        self.announcements = tuple(announcements)

    def get_policy_cls(self, _as: Any) -> Any:
        return BGP


def load(path: Path) -> Any:
    """BGPy reads only files with a fourth column, and would download its own."""
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "map.txt"
        with path.open() as lines, copy.open("w") as out:
            for line in lines:
                if not line.startswith("#"):
                    out.write("|".join([*line.strip().split("|")[:3], "bgp\n"]))
        constructor = CAIDAASGraphConstructor(as_graph_collector_kwargs={"cache_dir": Path(folder)})
        return CAIDAASGraph(constructor._get_as_graph_info(copy), store_customer_cone_size=False)


def print_paths(graph: Any) -> None:
    for system in graph:
        for prefix, route in system.policy.local_rib.items():
            print(system.asn, prefix, *route.as_path[1:])


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("map", type=Path)
    parser.add_argument("origins", type=int, nargs="+")
    parser.add_argument("--one-by-one", action="store_true")
    parser.add_argument("--print", action="store_true")
    arguments = parser.parse_args()

    graph = load(arguments.map)
    engine = SimulationEngine(graph)
    announcements = [
        Announcement(prefix=f"20.0.{place}.0/24", as_path=(origin,))
        for place, origin in enumerate(arguments.origins)
    ]
    for group in [[each] for each in announcements] if arguments.one_by_one else [announcements]:
        scenario = PlainBgp(group)
        engine.setup(scenario)
        engine.run(scenario=scenario)
        if arguments.print:
            print_paths(graph)
    sys.stdout.flush()


if __name__ == "__main__":
    main()
