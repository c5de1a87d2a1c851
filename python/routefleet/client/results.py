"""What a lab reports, as plain values."""

from dataclasses import dataclass

from routefleet.v1 import controller_pb2 as pb
from routefleet.v1 import view_pb2


@dataclass(frozen=True)
class Traffic:
    """What became of the packets of the lab's flows during an event."""

    sent: int
    delivered: int
    lost: int
    looped: int
    longest_gap_ms: float


@dataclass(frozen=True)
class Event:
    """A change to the lab, and how routing took it."""

    id: int
    step: str
    converged: bool
    pending: bool
    """It has not been judged yet."""
    unasked: bool
    """No step asked for it."""
    failed: bool
    """It would fail a run: it did not converge, or a router died unasked."""
    judged_by: str
    convergence_ms: float
    messages: int
    route_changes: int
    looped_pairs: int
    black_holed_pairs: int
    undeliverable_pairs: int
    problems: tuple[str, ...]
    """The wrong routes, if it did not converge."""
    traffic: Traffic | None
    trace_url: str | None


@dataclass(frozen=True)
class Route:
    """A row of a router's table."""

    cost: float
    next_hops: tuple[str, ...]
    kind: str | None = None
    """Of a route to a prefix, such as `inter-area` or `ebgp`."""
    as_path: tuple[int, ...] = ()

    def __str__(self) -> str:
        return f"cost {self.cost:g} via {', '.join(self.next_hops) or 'no next hop'}"


@dataclass(frozen=True)
class Ping:
    sent: int
    received: int
    median_ms: float | None


@dataclass(frozen=True)
class Explanation:
    """The answer of `why`. Printing it gives the whole answer."""

    reachable: bool
    summary: str
    path: tuple[str, ...]
    """The nodes that a packet passes, from its first router on."""
    alternatives: tuple[tuple[str, str], ...]
    """Each other next hop, with the reason why it is not used."""
    reasons: tuple[str, ...]
    changed_by: int | None
    """The id of the event that last changed the route."""

    def __str__(self) -> str:
        others = [f"Not through {next_hop}: {reason}." for next_hop, reason in self.alternatives]
        return "\n".join([self.summary, *others, *self.reasons])


def read_event(event: pb.Event) -> Event:
    is_mishap = event.unasked and not event.worker_returned and not event.by_hand
    counted = event.traffic
    traffic = Traffic(counted.sent, counted.delivered, counted.lost, counted.looped, counted.longest_gap_ms)
    return Event(
        id=event.id,
        step=event.step,
        converged=event.converged,
        pending=event.pending,
        unasked=event.unasked,
        failed=is_mishap or not (event.converged or event.pending),
        judged_by=event.judged_by,
        convergence_ms=event.convergence_ms,
        messages=event.messages,
        route_changes=event.route_changes,
        looped_pairs=event.impact.looped_pairs,
        black_holed_pairs=event.impact.black_holed_pairs,
        undeliverable_pairs=event.undeliverable_pairs,
        problems=tuple(event.problems),
        traffic=traffic if event.HasField("traffic") else None,
        trace_url=event.trace_url or None,
    )


def read_routes(table: view_pb2.Table) -> dict[str, Route]:
    return {to: Route(route.cost, tuple(route.next_hops)) for to, route in sorted(table.routes.items())}


def read_prefixes(table: view_pb2.PrefixTable) -> dict[str, Route]:
    return {
        prefix: Route(route.cost, tuple(route.next_hops), route.kind, tuple(route.as_path.numbers))
        for prefix, route in sorted(table.routes.items())
    }


def read_explanation(why: pb.Explanation) -> Explanation:
    path = [hop.router for hop in why.hops]
    if why.hops and why.hops[-1].next_hop:
        path.append(why.hops[-1].next_hop)
    return Explanation(
        reachable=why.reachable,
        summary=why.summary,
        path=tuple(path),
        alternatives=tuple((other.next_hop, other.reason) for other in why.alternatives),
        reasons=tuple(why.reasons),
        changed_by=why.changed_by if why.HasField("changed_by") else None,
    )
