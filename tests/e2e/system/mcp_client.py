"""Finds the single points of failure of a lab through `routefleet mcp`, and prints them.

Usage: mcp_client.py ROUTEFLEET FILE
"""

import asyncio
import os
import sys

from mcp import ClientSession, StdioServerParameters
from mcp.client.stdio import stdio_client


async def main():
    server = StdioServerParameters(command=sys.argv[1], args=["mcp"], env=dict(os.environ))
    async with stdio_client(server) as streams, ClientSession(*streams) as session:
        await session.initialize()

        async def call(tool, **arguments):
            result = await session.call_tool(tool, {"file": sys.argv[2], **arguments})
            return result.content[0].text

        assert {"validate", "sweep", "simulate"} <= {tool.name for tool in (await session.list_tools()).tools}
        assert "is valid" in await call("validate")
        rows = [line.split() for line in (await call("sweep")).splitlines() if line.startswith("link fail")]
        for row in rows:
            a, b = row[2:4]
            if f"{a} has no route to {b}" in await call(
                "simulate", steps=[f"link fail {a} {b}", f"why {a} {b}"]
            ):
                print(a, b, "of", len(rows), "at rank", rows.index(row))


asyncio.run(main())
