"""What the benchmarks share: the release build, and ways to call it."""

import json
import os
import statistics
import subprocess
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
PROGRAM = str(ROOT / "target/release/routefleet")


def build() -> None:
    subprocess.run(["cargo", "build", "--release", "--locked", "--quiet"], cwd=ROOT, check=True)


def call(*words: str, stdin: str = "") -> Any:
    """Runs routefleet with --json. Anything but success ends the benchmark."""
    done = subprocess.run(
        [PROGRAM, "--json", *words], input=stdin, text=True, capture_output=True, check=False
    )
    if done.returncode:
        raise SystemExit(f"routefleet {' '.join(words)} failed:\n{done.stderr}{done.stdout[:2000]}")
    return json.loads(done.stdout)


def spread(values: list[float]) -> str:
    """The median, and the middle half."""
    low, median, high = statistics.quantiles(values, n=4, method="inclusive")
    return f"{median:.1f} ({low:.1f} to {high:.1f})"


def grid(side: int) -> str:
    return str(call("generate", "grid", f"{side}x{side}", "--costs", "1..10", "--seed", "1")["text"])


@contextmanager
def lab(text: str, *flags: str) -> Iterator[tuple[Any, float]]:
    """Keeps a lab up. Gives its report, and the seconds until its tables were verified."""
    with tempfile.TemporaryDirectory() as home:
        os.environ["ROUTEFLEET_HOME"] = home
        try:
            began = time.monotonic()
            report = call("up", "-", *flags, stdin=text)
            yield report, time.monotonic() - began
        finally:
            call("down", "--all")
            del os.environ["ROUTEFLEET_HOME"]


def kibibytes(pid: int, file: str, field: str) -> int:
    lines = Path(f"/proc/{pid}/{file}").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(f"{field}:"))


def table(headings: list[str], rows: list[list[str]]) -> None:
    """Prints Markdown."""
    for row in [headings, ["---"] + ["--:"] * (len(headings) - 1), *rows]:
        print(f"| {' | '.join(row)} |")
    print(flush=True)
