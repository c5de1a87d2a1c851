#!/usr/bin/env python3
"""Distance-vector routing with poisoned reverse.

routefleet run examples/abilene.yaml --router-command "python3 python/examples/distance_vector.py"
"""

import json

from routefleet import Link, Router


class DistanceVector(Router):
    def __init__(self) -> None:
        self.heard: dict[int, dict[str, float]] = {}
        self.told: dict[int, dict[str, float]] = {}
        self.table: dict[str, tuple[float, set[str]]] = {}

    def link_up(self, link: Link) -> None:
        self.heard.setdefault(link.port, {link.neighbor: 0})
        self.update()

    def link_down(self, link: Link) -> None:
        del self.heard[link.port]
        self.told.pop(link.port, None)
        self.update()

    def packet(self, link: Link, data: bytes) -> None:
        self.heard[link.port] = json.loads(data)["dv"]
        self.update()

    def tick(self) -> None:
        self.update()  # `infinity` may have grown

    def update(self) -> None:
        table: dict[str, tuple[float, set[str]]] = {}
        for link in self.links.values():
            for destination, rest in self.heard[link.port].items():
                cost = round(link.cost + rest, 3)
                if destination == self.name or cost >= self.infinity:
                    continue
                if destination not in table or cost < table[destination][0]:
                    table[destination] = (cost, {link.neighbor})
                elif cost == table[destination][0]:
                    table[destination][1].add(link.neighbor)

        for destination in self.table.keys() - table.keys():
            self.remove_route(destination)
        for destination, route in table.items():
            if self.table.get(destination) != route:
                self.set_route(destination, *route)
        self.table = table

        for link in self.links.values():
            vector = {to: cost for to, (cost, hops) in table.items() if link.neighbor not in hops}
            vector[self.name] = 0
            if not link.host and self.told.get(link.port) != vector:
                self.told[link.port] = vector
                self.send(link, json.dumps({"dv": vector}))


if __name__ == "__main__":
    DistanceVector().run()
