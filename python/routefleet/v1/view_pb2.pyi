from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class NeighborState(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    NEIGHBOR_STATE_UNSPECIFIED: _ClassVar[NeighborState]
    NEIGHBOR_STATE_NO_CARRIER: _ClassVar[NeighborState]
    NEIGHBOR_STATE_DOWN: _ClassVar[NeighborState]
    NEIGHBOR_STATE_ONE_WAY: _ClassVar[NeighborState]
    NEIGHBOR_STATE_UP: _ClassVar[NeighborState]
    NEIGHBOR_STATE_SYNCHRONIZING: _ClassVar[NeighborState]
    NEIGHBOR_STATE_MISMATCH: _ClassVar[NeighborState]

class Stage(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    STAGE_UNSPECIFIED: _ClassVar[Stage]
    STAGE_NEIGHBOR_UP: _ClassVar[Stage]
    STAGE_NEIGHBOR_DOWN: _ClassVar[Stage]
    STAGE_COST_CHANGED: _ClassVar[Stage]
    STAGE_ADVERTISEMENT_ORIGINATED: _ClassVar[Stage]
    STAGE_ADVERTISEMENT_FLOODED: _ClassVar[Stage]
    STAGE_SPF_RUN: _ClassVar[Stage]
    STAGE_VECTOR_RECEIVED: _ClassVar[Stage]
    STAGE_VECTOR_RECOMPUTED: _ClassVar[Stage]
    STAGE_VECTOR_SENT: _ClassVar[Stage]
    STAGE_ROUTES_INSTALLED: _ClassVar[Stage]
    STAGE_PACKET_RECEIVED: _ClassVar[Stage]
    STAGE_PROGRAM_RUN: _ClassVar[Stage]
    STAGE_PREFIXES_CHANGED: _ClassVar[Stage]
    STAGE_SETTINGS_CHANGED: _ClassVar[Stage]
    STAGE_GRACEFUL_RESTART: _ClassVar[Stage]
    STAGE_UPDATE_RECEIVED: _ClassVar[Stage]
    STAGE_BEST_PATH_CHANGED: _ClassVar[Stage]
    STAGE_UPDATE_SENT: _ClassVar[Stage]
NEIGHBOR_STATE_UNSPECIFIED: NeighborState
NEIGHBOR_STATE_NO_CARRIER: NeighborState
NEIGHBOR_STATE_DOWN: NeighborState
NEIGHBOR_STATE_ONE_WAY: NeighborState
NEIGHBOR_STATE_UP: NeighborState
NEIGHBOR_STATE_SYNCHRONIZING: NeighborState
NEIGHBOR_STATE_MISMATCH: NeighborState
STAGE_UNSPECIFIED: Stage
STAGE_NEIGHBOR_UP: Stage
STAGE_NEIGHBOR_DOWN: Stage
STAGE_COST_CHANGED: Stage
STAGE_ADVERTISEMENT_ORIGINATED: Stage
STAGE_ADVERTISEMENT_FLOODED: Stage
STAGE_SPF_RUN: Stage
STAGE_VECTOR_RECEIVED: Stage
STAGE_VECTOR_RECOMPUTED: Stage
STAGE_VECTOR_SENT: Stage
STAGE_ROUTES_INSTALLED: Stage
STAGE_PACKET_RECEIVED: Stage
STAGE_PROGRAM_RUN: Stage
STAGE_PREFIXES_CHANGED: Stage
STAGE_SETTINGS_CHANGED: Stage
STAGE_GRACEFUL_RESTART: Stage
STAGE_UPDATE_RECEIVED: Stage
STAGE_BEST_PATH_CHANGED: Stage
STAGE_UPDATE_SENT: Stage

class Table(_message.Message):
    __slots__ = ("routes",)
    class RoutesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: Route
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[Route, _Mapping]] = ...) -> None: ...
    ROUTES_FIELD_NUMBER: _ClassVar[int]
    routes: _containers.MessageMap[str, Route]
    def __init__(self, routes: _Optional[_Mapping[str, Route]] = ...) -> None: ...

class Route(_message.Message):
    __slots__ = ("cost", "next_hops", "backup")
    COST_FIELD_NUMBER: _ClassVar[int]
    NEXT_HOPS_FIELD_NUMBER: _ClassVar[int]
    BACKUP_FIELD_NUMBER: _ClassVar[int]
    cost: float
    next_hops: _containers.RepeatedScalarFieldContainer[str]
    backup: _containers.RepeatedCompositeFieldContainer[Backup]
    def __init__(self, cost: _Optional[float] = ..., next_hops: _Optional[_Iterable[str]] = ..., backup: _Optional[_Iterable[_Union[Backup, _Mapping]]] = ...) -> None: ...

class Backup(_message.Message):
    __slots__ = ("replaces", "next_hop", "kind", "protection", "path")
    REPLACES_FIELD_NUMBER: _ClassVar[int]
    NEXT_HOP_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    PROTECTION_FIELD_NUMBER: _ClassVar[int]
    PATH_FIELD_NUMBER: _ClassVar[int]
    replaces: str
    next_hop: str
    kind: str
    protection: str
    path: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, replaces: _Optional[str] = ..., next_hop: _Optional[str] = ..., kind: _Optional[str] = ..., protection: _Optional[str] = ..., path: _Optional[_Iterable[str]] = ...) -> None: ...

class PrefixTable(_message.Message):
    __slots__ = ("routes",)
    class RoutesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: PrefixRoute
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[PrefixRoute, _Mapping]] = ...) -> None: ...
    ROUTES_FIELD_NUMBER: _ClassVar[int]
    routes: _containers.MessageMap[str, PrefixRoute]
    def __init__(self, routes: _Optional[_Mapping[str, PrefixRoute]] = ...) -> None: ...

class PrefixRoute(_message.Message):
    __slots__ = ("cost", "next_hops", "kind", "as_path", "learned_from", "backup")
    COST_FIELD_NUMBER: _ClassVar[int]
    NEXT_HOPS_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    AS_PATH_FIELD_NUMBER: _ClassVar[int]
    LEARNED_FROM_FIELD_NUMBER: _ClassVar[int]
    BACKUP_FIELD_NUMBER: _ClassVar[int]
    cost: float
    next_hops: _containers.RepeatedScalarFieldContainer[str]
    kind: str
    as_path: AsPath
    learned_from: str
    backup: _containers.RepeatedCompositeFieldContainer[Backup]
    def __init__(self, cost: _Optional[float] = ..., next_hops: _Optional[_Iterable[str]] = ..., kind: _Optional[str] = ..., as_path: _Optional[_Union[AsPath, _Mapping]] = ..., learned_from: _Optional[str] = ..., backup: _Optional[_Iterable[_Union[Backup, _Mapping]]] = ...) -> None: ...

class AsPath(_message.Message):
    __slots__ = ("numbers",)
    NUMBERS_FIELD_NUMBER: _ClassVar[int]
    numbers: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, numbers: _Optional[_Iterable[int]] = ...) -> None: ...

class PathTable(_message.Message):
    __slots__ = ("paths",)
    PATHS_FIELD_NUMBER: _ClassVar[int]
    paths: _containers.RepeatedCompositeFieldContainer[BgpPath]
    def __init__(self, paths: _Optional[_Iterable[_Union[BgpPath, _Mapping]]] = ...) -> None: ...

class BgpPath(_message.Message):
    __slots__ = ("prefix", "neighbor", "next_hop", "as_path", "local_pref", "med", "communities", "lost_by")
    PREFIX_FIELD_NUMBER: _ClassVar[int]
    NEIGHBOR_FIELD_NUMBER: _ClassVar[int]
    NEXT_HOP_FIELD_NUMBER: _ClassVar[int]
    AS_PATH_FIELD_NUMBER: _ClassVar[int]
    LOCAL_PREF_FIELD_NUMBER: _ClassVar[int]
    MED_FIELD_NUMBER: _ClassVar[int]
    COMMUNITIES_FIELD_NUMBER: _ClassVar[int]
    LOST_BY_FIELD_NUMBER: _ClassVar[int]
    prefix: str
    neighbor: str
    next_hop: str
    as_path: _containers.RepeatedScalarFieldContainer[int]
    local_pref: int
    med: int
    communities: _containers.RepeatedScalarFieldContainer[str]
    lost_by: str
    def __init__(self, prefix: _Optional[str] = ..., neighbor: _Optional[str] = ..., next_hop: _Optional[str] = ..., as_path: _Optional[_Iterable[int]] = ..., local_pref: _Optional[int] = ..., med: _Optional[int] = ..., communities: _Optional[_Iterable[str]] = ..., lost_by: _Optional[str] = ...) -> None: ...

class Neighbors(_message.Message):
    __slots__ = ("neighbors",)
    NEIGHBORS_FIELD_NUMBER: _ClassVar[int]
    neighbors: _containers.RepeatedCompositeFieldContainer[Neighbor]
    def __init__(self, neighbors: _Optional[_Iterable[_Union[Neighbor, _Mapping]]] = ...) -> None: ...

class Neighbor(_message.Message):
    __slots__ = ("port", "name", "state", "cost", "rtt_ms", "host", "interface", "address", "ospf_state", "role", "own_role", "problem", "area", "bgp_state", "as_number", "prefixes_received", "bfd_state")
    PORT_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    RTT_MS_FIELD_NUMBER: _ClassVar[int]
    HOST_FIELD_NUMBER: _ClassVar[int]
    INTERFACE_FIELD_NUMBER: _ClassVar[int]
    ADDRESS_FIELD_NUMBER: _ClassVar[int]
    OSPF_STATE_FIELD_NUMBER: _ClassVar[int]
    ROLE_FIELD_NUMBER: _ClassVar[int]
    OWN_ROLE_FIELD_NUMBER: _ClassVar[int]
    PROBLEM_FIELD_NUMBER: _ClassVar[int]
    AREA_FIELD_NUMBER: _ClassVar[int]
    BGP_STATE_FIELD_NUMBER: _ClassVar[int]
    AS_NUMBER_FIELD_NUMBER: _ClassVar[int]
    PREFIXES_RECEIVED_FIELD_NUMBER: _ClassVar[int]
    BFD_STATE_FIELD_NUMBER: _ClassVar[int]
    port: int
    name: str
    state: NeighborState
    cost: float
    rtt_ms: float
    host: bool
    interface: str
    address: str
    ospf_state: str
    role: str
    own_role: str
    problem: str
    area: int
    bgp_state: str
    as_number: int
    prefixes_received: int
    bfd_state: str
    def __init__(self, port: _Optional[int] = ..., name: _Optional[str] = ..., state: _Optional[_Union[NeighborState, str]] = ..., cost: _Optional[float] = ..., rtt_ms: _Optional[float] = ..., host: _Optional[bool] = ..., interface: _Optional[str] = ..., address: _Optional[str] = ..., ospf_state: _Optional[str] = ..., role: _Optional[str] = ..., own_role: _Optional[str] = ..., problem: _Optional[str] = ..., area: _Optional[int] = ..., bgp_state: _Optional[str] = ..., as_number: _Optional[int] = ..., prefixes_received: _Optional[int] = ..., bfd_state: _Optional[str] = ...) -> None: ...

class Database(_message.Message):
    __slots__ = ("entries",)
    ENTRIES_FIELD_NUMBER: _ClassVar[int]
    entries: _containers.RepeatedCompositeFieldContainer[DatabaseEntry]
    def __init__(self, entries: _Optional[_Iterable[_Union[DatabaseEntry, _Mapping]]] = ...) -> None: ...

class DatabaseEntry(_message.Message):
    __slots__ = ("origin", "sequence", "age_ms", "links", "kind", "id", "area")
    ORIGIN_FIELD_NUMBER: _ClassVar[int]
    SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    AGE_MS_FIELD_NUMBER: _ClassVar[int]
    LINKS_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    ID_FIELD_NUMBER: _ClassVar[int]
    AREA_FIELD_NUMBER: _ClassVar[int]
    origin: str
    sequence: int
    age_ms: int
    links: _containers.RepeatedCompositeFieldContainer[DatabaseLink]
    kind: str
    id: str
    area: int
    def __init__(self, origin: _Optional[str] = ..., sequence: _Optional[int] = ..., age_ms: _Optional[int] = ..., links: _Optional[_Iterable[_Union[DatabaseLink, _Mapping]]] = ..., kind: _Optional[str] = ..., id: _Optional[str] = ..., area: _Optional[int] = ...) -> None: ...

class DatabaseLink(_message.Message):
    __slots__ = ("neighbor", "cost")
    NEIGHBOR_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    neighbor: str
    cost: float
    def __init__(self, neighbor: _Optional[str] = ..., cost: _Optional[float] = ...) -> None: ...

class Counters(_message.Message):
    __slots__ = ("hellos_sent", "messages_sent", "bytes_sent", "retransmissions", "packets_received", "data_packets_sent", "computations", "adjacencies", "adjacencies_lost", "drops")
    class DropsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: int
        def __init__(self, key: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
    HELLOS_SENT_FIELD_NUMBER: _ClassVar[int]
    MESSAGES_SENT_FIELD_NUMBER: _ClassVar[int]
    BYTES_SENT_FIELD_NUMBER: _ClassVar[int]
    RETRANSMISSIONS_FIELD_NUMBER: _ClassVar[int]
    PACKETS_RECEIVED_FIELD_NUMBER: _ClassVar[int]
    DATA_PACKETS_SENT_FIELD_NUMBER: _ClassVar[int]
    COMPUTATIONS_FIELD_NUMBER: _ClassVar[int]
    ADJACENCIES_FIELD_NUMBER: _ClassVar[int]
    ADJACENCIES_LOST_FIELD_NUMBER: _ClassVar[int]
    DROPS_FIELD_NUMBER: _ClassVar[int]
    hellos_sent: int
    messages_sent: int
    bytes_sent: int
    retransmissions: int
    packets_received: int
    data_packets_sent: int
    computations: int
    adjacencies: int
    adjacencies_lost: int
    drops: _containers.ScalarMap[str, int]
    def __init__(self, hellos_sent: _Optional[int] = ..., messages_sent: _Optional[int] = ..., bytes_sent: _Optional[int] = ..., retransmissions: _Optional[int] = ..., packets_received: _Optional[int] = ..., data_packets_sent: _Optional[int] = ..., computations: _Optional[int] = ..., adjacencies: _Optional[int] = ..., adjacencies_lost: _Optional[int] = ..., drops: _Optional[_Mapping[str, int]] = ...) -> None: ...
