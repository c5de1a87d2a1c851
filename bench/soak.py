#!/usr/bin/env python3
"""Runs chaos on real processes, and shows the memory and open files of the lab as it goes.

Usage: bench/soak.py FILE [flags of `routefleet chaos`]
"""

import os
import re
import subprocess
import sys
from pathlib import Path

from common import PROGRAM, build

EVERY = 50


def usage(pid: str) -> tuple[int, int] | None:
    """Anonymous memory in KiB, and open files. None if the process has just ended."""
    try:
        memory = re.findall(r"RssAnon:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())
        return int(memory[0]), len(os.listdir(f"/proc/{pid}/fd"))
    except (OSError, IndexError):
        return None


def main(arguments: list[str]) -> int:
    build()
    print("steps  controller KiB  files  routers  mean KiB  mean files")
    with subprocess.Popen([PROGRAM, "chaos", *arguments], stdout=subprocess.PIPE, text=True) as chaos:
        steps = 0
        for line in chaos.stdout or []:
            if line.startswith(("PASS", "FAIL")):
                print(line, end="")
            if "converged in" not in line:
                continue
            steps += 1
            if steps % EVERY == 0 and (own := usage(str(chaos.pid))):
                children = Path(f"/proc/{chaos.pid}/task/{chaos.pid}/children").read_text().split()
                routers = [found for child in children if (found := usage(child))]
                memory, files = (
                    sum(router[part] for router in routers) / max(len(routers), 1) for part in (0, 1)
                )
                print(f"{steps:5} {own[0]:15} {own[1]:6} {len(routers):8} {memory:9.0f} {files:11.1f}")
    return chaos.returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]) if len(sys.argv) > 1 else __doc__)
