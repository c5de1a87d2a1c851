"""What the benchmarks share: the release build, and ways to call it."""

import json
import statistics
import subprocess
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
PROGRAM = str(ROOT / "target/release/routefleet")


def build() -> None:
    subprocess.run(["cargo", "build", "--release", "--locked", "--quiet"], cwd=ROOT, check=True)


def call(*words: str, stdin: str = "") -> Any:
    """Runs routefleet with --json. Anything but success ends the benchmark."""
    done = subprocess.run(
        [PROGRAM, "--json", *words], input=stdin, text=True, stdout=subprocess.PIPE, check=True
    )
    return json.loads(done.stdout)


def spread(values: list[float]) -> str:
    """The median, and the middle half."""
    low, median, high = statistics.quantiles(values, n=4)
    return f"{median:.1f} ({low:.1f} to {high:.1f})"
