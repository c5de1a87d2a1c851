from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class RouteResponse(_message.Message):
    __slots__ = ("router", "seconds", "infinity", "events")
    ROUTER_FIELD_NUMBER: _ClassVar[int]
    SECONDS_FIELD_NUMBER: _ClassVar[int]
    INFINITY_FIELD_NUMBER: _ClassVar[int]
    EVENTS_FIELD_NUMBER: _ClassVar[int]
    router: str
    seconds: float
    infinity: float
    events: _containers.RepeatedCompositeFieldContainer[ProgramEvent]
    def __init__(self, router: _Optional[str] = ..., seconds: _Optional[float] = ..., infinity: _Optional[float] = ..., events: _Optional[_Iterable[_Union[ProgramEvent, _Mapping]]] = ...) -> None: ...

class ProgramEvent(_message.Message):
    __slots__ = ("link_up", "link_down", "packet", "tick")
    LINK_UP_FIELD_NUMBER: _ClassVar[int]
    LINK_DOWN_FIELD_NUMBER: _ClassVar[int]
    PACKET_FIELD_NUMBER: _ClassVar[int]
    TICK_FIELD_NUMBER: _ClassVar[int]
    link_up: LinkUp
    link_down: int
    packet: ProgramPacket
    tick: bool
    def __init__(self, link_up: _Optional[_Union[LinkUp, _Mapping]] = ..., link_down: _Optional[int] = ..., packet: _Optional[_Union[ProgramPacket, _Mapping]] = ..., tick: _Optional[bool] = ...) -> None: ...

class LinkUp(_message.Message):
    __slots__ = ("port", "neighbor", "cost", "host")
    PORT_FIELD_NUMBER: _ClassVar[int]
    NEIGHBOR_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    HOST_FIELD_NUMBER: _ClassVar[int]
    port: int
    neighbor: str
    cost: float
    host: bool
    def __init__(self, port: _Optional[int] = ..., neighbor: _Optional[str] = ..., cost: _Optional[float] = ..., host: _Optional[bool] = ...) -> None: ...

class ProgramPacket(_message.Message):
    __slots__ = ("port", "data")
    PORT_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    port: int
    data: bytes
    def __init__(self, port: _Optional[int] = ..., data: _Optional[bytes] = ...) -> None: ...

class RouteRequest(_message.Message):
    __slots__ = ("packets", "routes")
    PACKETS_FIELD_NUMBER: _ClassVar[int]
    ROUTES_FIELD_NUMBER: _ClassVar[int]
    packets: _containers.RepeatedCompositeFieldContainer[ProgramPacket]
    routes: _containers.RepeatedCompositeFieldContainer[ProgramRoute]
    def __init__(self, packets: _Optional[_Iterable[_Union[ProgramPacket, _Mapping]]] = ..., routes: _Optional[_Iterable[_Union[ProgramRoute, _Mapping]]] = ...) -> None: ...

class ProgramRoute(_message.Message):
    __slots__ = ("destination", "cost", "next_hops")
    DESTINATION_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    NEXT_HOPS_FIELD_NUMBER: _ClassVar[int]
    destination: str
    cost: float
    next_hops: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, destination: _Optional[str] = ..., cost: _Optional[float] = ..., next_hops: _Optional[_Iterable[str]] = ...) -> None: ...
