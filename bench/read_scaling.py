#!/usr/bin/env python3
"""How much longer a file of 100,000 links takes to read than one of 10,000, in each format."""

import json
import tempfile
import time
from pathlib import Path

from common import build, call


def documents(count: int) -> dict[str, str]:
    nodes = [f"r{number}" for number in range(count // 2)]
    links = [
        (a, nodes[(at + step) % len(nodes)], at % 9 + 1) for at, a in enumerate(nodes) for step in (1, 7)
    ]
    neighbors: dict[str, dict[str, int]] = {node: {} for node in nodes}
    for a, b, cost in links:
        neighbors[a][b] = neighbors[b][a] = cost
    lab = "links:\n" + "".join(f"  - [{a}, {b}, {cost}]\n" for a, b, cost in links)
    gml_nodes = "".join(f'node [ id "{node}" ]\n' for node in nodes)
    gml_edges = "".join(f'edge [ source "{a}" target "{b}" cost {cost} ]\n' for a, b, cost in links)
    edges = [{"source": a, "target": b, "cost": cost} for a, b, cost in links]
    endpoints = [{"endpoints": [f"{a}:e", f"{b}:e"]} for a, b, _ in links]
    return {
        "yaml": lab,
        "course": json.dumps({"routers": nodes, "clients": [], "links": links}),
        "topo": json.dumps(neighbors),
        "containerlab": json.dumps({"topology": {"nodes": dict.fromkeys(nodes), "links": endpoints}}),
        "node-link": json.dumps({"nodes": [{"id": node} for node in nodes], "links": edges}),
        "graphml": call("convert", "-", "--to", "graphml", stdin=lab)["text"],
        "gml": f"graph [\n{gml_nodes}{gml_edges}]",
        "dot": call("convert", "-", "--to", "dot", stdin=lab)["text"],
        "edge-list": "".join(f"{a} {b} {cost}\n" for a, b, cost in links),
        "csv": "from,to,cost\n" + "".join(f"{a},{b},{cost}\n" for a, b, cost in links),
    }


def best_seconds(text: str, links: int) -> float:
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "lab")
        file.write_text(text)
        times = []
        for _ in range(5):
            began = time.perf_counter()
            if call("validate", str(file))["links"] != links:
                raise SystemExit("the file was misread")
            times.append(time.perf_counter() - began)
        return min(times)


def main() -> None:
    build()
    small, large = documents(10_000), documents(100_000)
    for name in small:
        short, long = best_seconds(small[name], 10_000), best_seconds(large[name], 100_000)
        print(f"{name:13} {short * 1000:5.0f} ms {long * 1000:6.0f} ms  ratio {long / short:.1f}")


if __name__ == "__main__":
    main()
