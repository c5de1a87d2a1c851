"""The gRPC calls to a lab's controller."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import grpc

from routefleet.client.errors import BadInput, RoutefleetError
from routefleet.v1 import controller_pb2 as pb

SERVICE = "/routefleet.v1.ControllerService"
# With this header, a list of steps also reports the deaths that happen while it runs.
UNASKED_EVENTS = (("routefleet-unasked-events", "1"),)


@contextmanager
def translated_errors() -> Iterator[None]:
    try:
        yield
    except grpc.RpcError as error:
        kind = BadInput if error.code() == grpc.StatusCode.INVALID_ARGUMENT else RoutefleetError
        raise kind(error.details()) from None


class Connection:
    def __init__(self, socket: str) -> None:
        # Without an authority, gRPC sends the socket's path as one, which is not a valid host.
        options = [("grpc.default_authority", "localhost"), ("grpc.max_receive_message_length", -1)]
        self._channel = grpc.insecure_channel(f"unix:{socket}", options)

    def run(self, steps: Iterable[str]) -> list[pb.RunResponse]:
        call = self._channel.unary_stream(
            f"{SERVICE}/Run", pb.RunRequest.SerializeToString, pb.RunResponse.FromString
        )
        request = pb.RunRequest(steps=[pb.PlannedStep(text=step) for step in steps])
        with translated_errors():
            return list(call(request, metadata=UNASKED_EVENTS))

    def events(self, first: int) -> list[pb.Event]:
        call = self._channel.unary_stream(
            f"{SERVICE}/ListEvents", pb.ListEventsRequest.SerializeToString, pb.ListEventsResponse.FromString
        )
        with translated_errors():
            return [response.event for response in call(pb.ListEventsRequest(from_id=first))]

    def close(self) -> None:
        self._channel.close()
