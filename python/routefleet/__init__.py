"""Write a router for routefleet: subclass Router, fill in its four methods, and call run().

To drive a whole lab, use `routefleet.client`.
"""

import os
import queue
import sys
from collections.abc import Iterable
from dataclasses import dataclass

import grpc

from routefleet.v1 import program_pb2 as pb

__all__ = ["Link", "Router"]


@dataclass(frozen=True)
class Link:
    """A link that is up. Two links may lead to the same neighbour."""

    port: int
    neighbor: str
    cost: float
    host: bool
    """A host is a destination that runs no protocol."""


class Router:
    """One router. It learns of the network only through its four methods."""

    name: str
    now: float
    """Seconds since this router started, on the lab's clock."""
    infinity: float
    """A cost above that of every real path. It may grow."""
    links: dict[int, Link]
    """The links that are up, by port."""

    _answer: pb.RouteRequest

    def link_up(self, link: Link) -> None:
        """A link has come up, or its cost has changed."""

    def link_down(self, link: Link) -> None:
        """A link has gone down."""

    def packet(self, link: Link, data: bytes) -> None:
        """The router at the other end has sent this."""

    def tick(self) -> None:
        """Called ten times a second, unless the lab sets its `tick` timer."""

    def send(self, link: Link, data: bytes | str) -> None:
        """While the link stays up, each packet arrives once and in order."""
        self._answer.packets.add(port=link.port, data=data.encode() if isinstance(data, str) else data)

    def set_route(self, destination: str, cost: float, next_hops: Iterable[str] | str) -> None:
        """Give every neighbour that is on a shortest path."""
        hops = list(next_hops) if isinstance(next_hops, Iterable) else []
        if isinstance(next_hops, str):
            hops = [next_hops]
        elif not isinstance(next_hops, Iterable) or not all(isinstance(hop, str) for hop in hops):
            raise TypeError(f"a next hop is a neighbour's name, such as link.neighbor; got {next_hops!r}")
        self._answer.routes.add(destination=destination, cost=cost, next_hops=hops)

    def remove_route(self, destination: str) -> None:
        self._answer.routes.add(destination=destination)

    def _handle(self, event: pb.ProgramEvent) -> None:
        match event.WhichOneof("event"):
            case "link_up":
                up = event.link_up
                self.links[up.port] = Link(up.port, up.neighbor, up.cost, up.host)
                self.link_up(self.links[up.port])
            case "link_down" if event.link_down in self.links:
                self.link_down(self.links.pop(event.link_down))
            case "packet":
                self.packet(self.links[event.packet.port], event.packet.data)
            case "tick":
                self.tick()

    def run(self) -> None:
        """Routes until the node hangs up."""
        socket = os.environ.get("ROUTEFLEET_SOCKET")
        if not socket:
            sys.exit(f'start this with: routefleet run LAB --router-command "python3 {sys.argv[0]}"')
        self.links = {}
        answers: queue.SimpleQueue[pb.RouteRequest | None] = queue.SimpleQueue()
        # Without an authority, gRPC sends the socket's path as one, which is not a valid host.
        channel = grpc.insecure_channel(
            f"unix:{socket}",
            [("grpc.default_authority", "localhost"), ("grpc.max_receive_message_length", -1)],
        )
        route = channel.stream_stream(
            "/routefleet.v1.ProgramService/Route",
            request_serializer=pb.RouteRequest.SerializeToString,
            response_deserializer=pb.RouteResponse.FromString,
        )
        try:
            for batch in route(iter(answers.get, None)):
                self.name, self.now, self.infinity = batch.router, batch.seconds, batch.infinity
                self._answer = pb.RouteRequest()
                for event in batch.events:
                    self._handle(event)
                answers.put(self._answer)
        except grpc.RpcError:
            pass
        finally:
            answers.put(None)
