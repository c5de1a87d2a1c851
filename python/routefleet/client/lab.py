"""A running lab."""

import secrets
import shlex
import subprocess
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from routefleet.client import program
from routefleet.client.connection import Connection
from routefleet.client.errors import BadInput, CheckFailed, NotConverged, RoutefleetError
from routefleet.client.program import Source
from routefleet.client.results import (
    Event,
    Explanation,
    Ping,
    Route,
    read_event,
    read_explanation,
    read_prefixes,
    read_routes,
)
from routefleet.v1 import controller_pb2 as pb

if TYPE_CHECKING:
    from typing import Self

MAX_EXPLAINED_ROUTES = 5


def as_step(words: str, *names: str) -> str:
    """A step whose names may hold spaces or quotes, or begin with a dash."""
    return f"{words} -- {shlex.join(names)}"


def stop_guard(guard: "subprocess.Popen[bytes]") -> None:
    """Closes the guard's input, and waits until it has taken the lab down."""
    guard.communicate()


class Lab:
    """Use `Lab.start` or `Lab.attach`, best in a `with` block."""

    def __init__(self, name: str | None, guard: "subprocess.Popen[bytes] | None") -> None:
        status = program.run(["status", *program.as_flags({"lab": name})])
        self.name: str = status["lab"]
        self._guard = guard
        self._connection = Connection(status["controller"]["socket"])

    @classmethod
    def start(cls, source: Source, *, check: bool = True, **options: object) -> "Lab":
        """Starts a lab, and returns when it has converged. The file's steps are not run.

        The options are the flags of `routefleet up`, such as `protocol="ospf"` or `runtime="sim"`. With
        `check=False`, a start that does not converge is no error. The lab ends with this process at the latest.
        """
        name = f"python-{secrets.token_hex(6)}"
        guard = program.start_guard(name)
        try:
            program.run(["up", f"--lab={name}", *program.as_flags(options)], source)
            lab = cls(name, guard)
            if check:
                lab.assert_no_failures()
        except BaseException:
            stop_guard(guard)
            raise
        return lab

    @classmethod
    def attach(cls, name: str | None = None) -> "Lab":
        """Connects to a lab that is up on this machine. Closing it leaves the lab running."""
        return cls(name, None)

    def close(self) -> None:
        """Takes the lab down if `start` made it. Closing it again does nothing."""
        self._connection.close()
        if self._guard is not None:
            stop_guard(self._guard)
            self._guard = None

    def __enter__(self) -> "Self":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def run(self, *steps: str, check: bool = True) -> list[Event]:
        """Runs steps, in the words of a lab file, and returns their events.

        An event that does not converge raises `NotConverged`, unless `check` is false. An expectation that does
        not hold always raises `CheckFailed`.
        """
        __tracebackhide__ = True
        events = []
        for response in self._connection.run(steps):
            if response.HasField("event"):
                events.append(read_event(response.event))
                if check and events[-1].failed:
                    raise NotConverged(events[-1])
            elif response.HasField("expectation") and not response.expectation.ok:
                raise CheckFailed(self._describe_failure(response.expectation))
        return events

    def step(self, step: str, *, check: bool = True) -> Event:
        """Runs one step that changes the lab, such as `link fail A B`, and returns when routing has converged."""
        __tracebackhide__ = True
        asked = [event for event in self.run(step, check=check) if not event.unasked]
        if not asked:
            raise BadInput(f"`{step}` changes nothing, and so has no event; use run() for such a step")
        return asked[0]

    def expect(self, expectation: str) -> None:
        """Checks an expectation, such as `path A B C` or `reachable A C`, with real packets."""
        __tracebackhide__ = True
        self.run(f"expect {expectation.removeprefix('expect ')}")

    def apply(self, source: Source, *, check: bool = True, **options: object) -> list[Event]:
        """Makes the lab match a file, and returns an event for each change."""
        __tracebackhide__ = True
        report = program.run(["apply", f"--lab={self.name}", *program.as_flags(options)], source)
        ids = {event["id"] for event in report["events"]}
        events = [event for event in self.events(min(ids, default=0)) if event.id in ids]
        for event in events:
            if check and event.failed:
                raise NotConverged(event)
        if check and not report["ok"]:
            raise CheckFailed("an early change did not converge, and its event is no longer kept")
        return events

    def events(self, first: int = 0) -> list[Event]:
        """The events from this id on, of the last 1,000. The start has the id 0."""
        return [read_event(event) for event in self._connection.events(first)]

    def routes(self, router: str) -> dict[str, Route]:
        """A router's routes to routers and hosts, read from the router."""
        return read_routes(self._read(as_step("routes", router)).routes[router])

    def prefixes(self, router: str) -> dict[str, Route]:
        """A router's routes to prefixes, read from the router."""
        return read_prefixes(self._read(as_step("prefixes", router)).prefixes[router])

    def tables(self) -> dict[str, dict[str, Route]]:
        """The routes of every running router."""
        return {router: read_routes(table) for router, table in sorted(self._read("routes").routes.items())}

    def why(self, source: str, destination: str) -> Explanation:
        return read_explanation(self._read(as_step("why", source, destination)).why)

    def ping(self, source: str, destination: str, count: int = 10) -> Ping:
        ping = self._first(as_step(f"ping --count {count}", source, destination)).ping
        return Ping(ping.sent, ping.received, ping.p50_ms if ping.received else None)

    def traceroute(self, source: str, destination: str) -> list[str] | None:
        """The hops of one packet, from its source on. `None` if it does not arrive."""
        journey = self._first(as_step("traceroute", source, destination)).journey
        return list(journey.path) if journey.delivered else None

    def assert_route(
        self,
        router: str,
        destination: str,
        *,
        next_hops: Iterable[str] | str | None = None,
        cost: float | None = None,
    ) -> None:
        """Checks that a router has a route to a router, host or prefix, with these next hops and this cost."""
        __tracebackhide__ = True
        found = self._whole_table(router).get(destination)
        if found is None:
            raise CheckFailed(f"{router} has no route to {destination}{self._explain(router, destination)}")
        hops = [next_hops] if isinstance(next_hops, str) else next_hops
        wanted = Route(found.cost if cost is None else cost, tuple(found.next_hops if hops is None else hops))
        self.assert_routes({router: {destination: wanted}})

    def assert_routes(self, expected: Mapping[str, Mapping[str, Route | None]]) -> None:
        """Checks the costs and next hops of many routes, by router and destination. `None` means no route.

        A failure lists every wrong route, and explains the first few.
        """
        __tracebackhide__ = True
        wrong: list[str] = []
        for router, wanted_routes in expected.items():
            table = self._whole_table(router)
            for destination, wanted in wanted_routes.items():
                found = table.get(destination)
                if found is None and wanted is None:
                    # This refuses a mistyped name, to which there is no route either.
                    self.why(router, destination)
                if essentials(found) == essentials(wanted):
                    continue
                line = (
                    f"{router} to {destination}: {found or 'no route'}, but expected {wanted or 'no route'}"
                )
                if len(wrong) < MAX_EXPLAINED_ROUTES:
                    line += self._explain(router, destination)
                wrong.append(line)
        if wrong:
            raise CheckFailed("\n".join(["wrong routes:", *wrong]))

    def assert_no_failures(self) -> None:
        """Checks that every event so far has converged, and that no router has died unasked."""
        __tracebackhide__ = True
        for event in self.events():
            if event.failed:
                raise NotConverged(event)

    def _first(self, step: str) -> pb.RunResponse:
        return self._connection.run([step])[0]

    def _read(self, step: str) -> pb.Snapshot:
        snapshot = self._first(step).snapshot
        if snapshot.unanswered:
            raise RoutefleetError(f"these routers do not answer: {', '.join(snapshot.unanswered)}")
        return snapshot

    def _whole_table(self, router: str) -> dict[str, Route]:
        return self.prefixes(router) | self.routes(router)

    def _explain(self, source: str, destination: str) -> str:
        """The answer of `why`, as indented lines."""
        try:
            lines = str(self.why(source, destination)).splitlines()
        except BadInput as error:
            lines = [str(error)]
        return "".join(f"\n    {line}" for line in lines)

    def _describe_failure(self, expectation: pb.Expectation) -> str:
        message = f"`{expectation.step}` does not hold: {expectation.detail}"
        _, kind, *words = shlex.split(expectation.step)
        if kind not in ("path", "reachable", "unreachable", "cost"):
            return message
        # A step has its options last or, if a name begins with a dash, before `--`.
        if "--" in words:
            words = words[words.index("--") + 1 :]
        elif "--or" in words:
            words = words[: words.index("--or")]
        return message + self._explain(words[0], words[-1] if kind == "path" else words[1])


def essentials(route: Route | None) -> tuple[float, list[str]] | None:
    return None if route is None else (route.cost, sorted(route.next_hops))
