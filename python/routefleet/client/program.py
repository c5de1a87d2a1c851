"""Runs the program `routefleet`, which reads lab files, and starts and stops labs."""

import json
import os
import shutil
import subprocess
from collections.abc import Mapping
from typing import Any

from routefleet.client.errors import BadInput, RoutefleetError

Source = str | os.PathLike[str] | Mapping[str, object]
"""A lab: the path of its file, its text if that has several lines, or its keys as a dict."""

BAD_INPUT_STATUS = 2


def find_program() -> str:
    program = shutil.which(os.environ.get("ROUTEFLEET_PROGRAM", "routefleet"))
    if program is None:
        raise RoutefleetError("cannot find `routefleet`; put it on the PATH, or set ROUTEFLEET_PROGRAM")
    return os.path.abspath(program)


def as_flags(options: Mapping[str, object]) -> list[str]:
    """Turns `fast_reroute=True` into `--fast-reroute`, and `timer={"hello": "1s"}` into `--timer=hello=1s`."""
    flags = []
    for key, value in options.items():
        flag = "--" + key.replace("_", "-")
        if isinstance(value, Mapping):
            flags += [f"{flag}={name}={item}" for name, item in value.items()]
        elif value is False and key == "fast_reroute":
            flags.append(f"{flag}=false")
        elif value is True:
            flags.append(flag)
        elif value is not None and value is not False:
            flags.append(f"{flag}={value}")
    return flags


def run(words: list[str], source: Source | None = None) -> Any:
    """Runs a command, on a lab file if `source` is given, and returns its JSON."""
    text = ""
    if isinstance(source, Mapping):
        text = json.dumps(dict(source), ensure_ascii=False)
    elif isinstance(source, str) and "\n" in source:
        text = source
    if text:
        words = [*words, "-"]
    elif isinstance(source, str | os.PathLike):
        words = [*words, "--", os.fspath(source)]
    command = [find_program(), "--json", *words]
    finished = subprocess.run(command, input=text, capture_output=True, encoding="utf-8", check=False)
    if finished.returncode == BAD_INPUT_STATUS:
        raise BadInput(finished.stderr.strip())
    if finished.returncode not in (0, 1):
        raise RoutefleetError(finished.stderr.strip())
    return json.loads(finished.stdout)


def start_guard(lab: str) -> "subprocess.Popen[bytes]":
    """Starts a process that takes the lab down when its input closes, as it does even if Python is killed."""
    return subprocess.Popen(
        ["/bin/sh", "-c", 'read -r _; exec "$0" down "--lab=$1"', find_program(), lab],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
