#!/usr/bin/env python3
"""How much longer a file of 100,000 links takes to read than one of 10,000, in each format."""

import bz2
import gzip
import io
import itertools
import json
import math
import statistics
import tempfile
import time
import zipfile
from pathlib import Path

from common import build, call

Link = tuple[str, str, int]


def matrix(count: int) -> str:
    """The smallest that holds so many links. A sparse one would grow with the square of its links."""
    size = math.isqrt(2 * count) + 2
    linked = set(itertools.islice(itertools.combinations(range(size), 2), count))
    rows = [["", *(f"r{b}" for b in range(size))]]
    for a in range(size):
        rows.append([f"r{a}", *("3" if (min(a, b), max(a, b)) in linked else "0" for b in range(size))])
    return "".join(",".join(row) + "\n" for row in rows)


def repetita(nodes: list[str], links: list[Link]) -> str:
    text = f"NODES {len(nodes)}\nlabel x y\n" + "".join(f"{node} 0 0\n" for node in nodes)
    text += f"EDGES {2 * len(links)}\nlabel src dest weight bw delay\n"
    ends = [(a[1:], b[1:], cost) for a, b, cost in links]
    return text + "".join(f"e {a} {b} {cost} 1000 5\ne {b} {a} {cost} 1000 5\n" for a, b, cost in ends)


def archive(parts: dict[str, str]) -> bytes:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as writer:
        for name, text in parts.items():
            writer.writestr(name, text)
    return file.getvalue()


def xlsx(links: list[Link]) -> bytes:
    rows = "".join(f"<row>{''.join(f'<c><v>{cell}</v></c>' for cell in link)}</row>" for link in links)
    return archive(
        {
            "xl/workbook.xml": "<workbook><sheet name='Links' id='a'/></workbook>",
            "xl/_rels/workbook.xml.rels": "<Relationship Id='a' Target='sheet.xml'/>",
            "xl/sheet.xml": f"<worksheet><sheetData>{rows}</sheetData></worksheet>",
        }
    )


def ods(links: list[Link]) -> bytes:
    cells = ("".join(f"<table-cell><p>{cell}</p></table-cell>" for cell in link) for link in links)
    rows = "".join(f"<table-row>{row}</table-row>" for row in cells)
    return archive({"content.xml": f"<spreadsheet><table name='Links'>{rows}</table></spreadsheet>"})


def documents(count: int) -> dict[str, str | bytes]:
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
        "arrows": "".join(f"{a} -> {b} : {cost}\n" for a, b, cost in links),
        "tuples": repr(links),
        "from-to": json.dumps({"edges": [{"from": a, "to": b, "weight": cost} for a, b, cost in links]}),
        "neighbors": json.dumps({"routers": {a: {"neighbors": costs} for a, costs in neighbors.items()}}),
        "adjacency": "".join(f"{a}: {', '.join(costs)}\n" for a, costs in neighbors.items()),
        "cabling": "device,port,device,port\n"
        + "".join(f"{a},eth{at},{b},eth{at}\n" for at, (a, b, _) in enumerate(links)),
        "matrix": matrix(count),
        "mermaid": call("convert", "-", "--to", "mermaid", stdin=lab)["text"],
        "repetita": repetita(nodes, links),
        "xlsx": xlsx(links),
        "ods": ods(links),
        "gzip": gzip.compress(lab.encode()),
        "bzip2": bz2.compress(lab.encode()),
        "csv": "from,to,cost\n" + "".join(f"{a},{b},{cost}\n" for a, b, cost in links),
    }


def seconds_to_read(file: Path, links: int) -> float:
    began = time.perf_counter()
    if call("validate", str(file))["links"] != links:
        raise SystemExit(f"{file.name} was misread")
    return time.perf_counter() - began


def main() -> None:
    build()
    sizes = [10_000, 100_000]
    contents = {links: documents(links) for links in sizes}
    for name in contents[sizes[0]]:
        times: dict[int, list[float]] = {links: [] for links in sizes}
        with tempfile.TemporaryDirectory() as folder:
            for links in sizes:
                content = contents[links][name]
                Path(folder, str(links)).write_bytes(
                    content.encode() if isinstance(content, str) else content
                )
            # The two sizes take turns, so that a busy spell of the machine slows both.
            for _ in range(7):
                for links in sizes:
                    times[links].append(seconds_to_read(Path(folder, str(links)), links))
        short, long = (statistics.median(times[links]) for links in sizes)
        print(f"{name:13} {short * 1000:5.0f} ms {long * 1000:6.0f} ms  ratio {long / short:.1f}", flush=True)


if __name__ == "__main__":
    main()
