"""Prints each link's load for a Repetita graph and its demands, computed with NetworkX alone.

Usage: networkx_loads.py GRAPH DEMANDS

The output is a JSON list. Its first item is for the whole network, and one follows for the failure of each link.
"""

import json
import sys
from collections import Counter
from pathlib import Path

import networkx


def section(file, heading):
    lines = [line.split() for line in Path(file).read_text().splitlines()]
    start = next(place for place, words in enumerate(lines) if words[:1] == [heading])
    return lines[start + 2 : start + 2 + int(lines[start][1])]


def loads(graph, demands):
    """Follows each demand by itself. Each router splits it equally among its next hops."""
    distance = dict(networkx.all_pairs_dijkstra_path_length(graph))
    mbps = Counter()
    undelivered = 0.0

    def send(router, destination, rate):
        next_hops = [
            neighbor
            for neighbor, link in graph[router].items()
            if link["weight"] + distance[neighbor][destination] == distance[router][destination]
        ]
        for neighbor in next_hops:
            mbps[router, neighbor] += rate / len(next_hops)
            send(neighbor, destination, rate / len(next_hops))

    for source, destination, rate in demands:
        if destination in distance[source]:
            send(source, destination, rate)
        else:
            undelivered += rate
    links = {
        f"{a} {b}": {"mbps": mbps[a, b], "utilization": mbps[a, b] / link["mbps"]}
        for a, b, link in graph.edges(data=True)
    }
    return {"links": links, "undelivered_mbps": undelivered}


def main():
    graph_file, demands_file = sys.argv[1:]
    names = [words[0] for words in section(graph_file, "NODES")]
    graph = networkx.DiGraph()
    for _, a, b, weight, kbps, _ in section(graph_file, "EDGES"):
        graph.add_edge(names[int(a)], names[int(b)], weight=int(weight), mbps=int(kbps) / 1000)
    demands = [
        (names[int(a)], names[int(b)], int(kbps) / 1000) for _, a, b, kbps in section(demands_file, "DEMANDS")
    ]
    results = [loads(graph, demands)]
    for a, b in graph.to_undirected().edges:
        rest = networkx.restricted_view(graph, [], [(a, b), (b, a)])
        results.append({"failed": f"{a} {b}", **loads(rest, demands)})
    print(json.dumps(results))


main()
