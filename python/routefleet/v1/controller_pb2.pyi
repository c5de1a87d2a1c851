from routefleet.v1 import view_pb2 as _view_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class RouterState(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    ROUTER_STATE_UNSPECIFIED: _ClassVar[RouterState]
    ROUTER_STATE_RUNNING: _ClassVar[RouterState]
    ROUTER_STATE_PAUSED: _ClassVar[RouterState]
    ROUTER_STATE_STOPPED: _ClassVar[RouterState]
    ROUTER_STATE_KILLED: _ClassVar[RouterState]
    ROUTER_STATE_DIED: _ClassVar[RouterState]

class LinkState(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    LINK_STATE_UNSPECIFIED: _ClassVar[LinkState]
    LINK_STATE_UP: _ClassVar[LinkState]
    LINK_STATE_FAILED: _ClassVar[LinkState]
    LINK_STATE_SILENT: _ClassVar[LinkState]
    LINK_STATE_ONE_WAY: _ClassVar[LinkState]
    LINK_STATE_PARTITIONED: _ClassVar[LinkState]
ROUTER_STATE_UNSPECIFIED: RouterState
ROUTER_STATE_RUNNING: RouterState
ROUTER_STATE_PAUSED: RouterState
ROUTER_STATE_STOPPED: RouterState
ROUTER_STATE_KILLED: RouterState
ROUTER_STATE_DIED: RouterState
LINK_STATE_UNSPECIFIED: LinkState
LINK_STATE_UP: LinkState
LINK_STATE_FAILED: LinkState
LINK_STATE_SILENT: LinkState
LINK_STATE_ONE_WAY: LinkState
LINK_STATE_PARTITIONED: LinkState

class RunRequest(_message.Message):
    __slots__ = ("steps",)
    STEPS_FIELD_NUMBER: _ClassVar[int]
    steps: _containers.RepeatedCompositeFieldContainer[PlannedStep]
    def __init__(self, steps: _Optional[_Iterable[_Union[PlannedStep, _Mapping]]] = ...) -> None: ...

class PlannedStep(_message.Message):
    __slots__ = ("text", "at_ns", "place")
    TEXT_FIELD_NUMBER: _ClassVar[int]
    AT_NS_FIELD_NUMBER: _ClassVar[int]
    PLACE_FIELD_NUMBER: _ClassVar[int]
    text: str
    at_ns: int
    place: str
    def __init__(self, text: _Optional[str] = ..., at_ns: _Optional[int] = ..., place: _Optional[str] = ...) -> None: ...

class RunResponse(_message.Message):
    __slots__ = ("event", "expectation", "ping", "journey", "snapshot")
    EVENT_FIELD_NUMBER: _ClassVar[int]
    EXPECTATION_FIELD_NUMBER: _ClassVar[int]
    PING_FIELD_NUMBER: _ClassVar[int]
    JOURNEY_FIELD_NUMBER: _ClassVar[int]
    SNAPSHOT_FIELD_NUMBER: _ClassVar[int]
    event: Event
    expectation: Expectation
    ping: Ping
    journey: Journey
    snapshot: Snapshot
    def __init__(self, event: _Optional[_Union[Event, _Mapping]] = ..., expectation: _Optional[_Union[Expectation, _Mapping]] = ..., ping: _Optional[_Union[Ping, _Mapping]] = ..., journey: _Optional[_Union[Journey, _Mapping]] = ..., snapshot: _Optional[_Union[Snapshot, _Mapping]] = ...) -> None: ...

class ApplyRequest(_message.Message):
    __slots__ = ("lab", "dry_run", "allow_commands", "overridden")
    LAB_FIELD_NUMBER: _ClassVar[int]
    DRY_RUN_FIELD_NUMBER: _ClassVar[int]
    ALLOW_COMMANDS_FIELD_NUMBER: _ClassVar[int]
    OVERRIDDEN_FIELD_NUMBER: _ClassVar[int]
    lab: str
    dry_run: bool
    allow_commands: bool
    overridden: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, lab: _Optional[str] = ..., dry_run: _Optional[bool] = ..., allow_commands: _Optional[bool] = ..., overridden: _Optional[_Iterable[str]] = ...) -> None: ...

class ApplyResponse(_message.Message):
    __slots__ = ("changes", "event")
    CHANGES_FIELD_NUMBER: _ClassVar[int]
    EVENT_FIELD_NUMBER: _ClassVar[int]
    changes: Changes
    event: Event
    def __init__(self, changes: _Optional[_Union[Changes, _Mapping]] = ..., event: _Optional[_Union[Event, _Mapping]] = ...) -> None: ...

class Changes(_message.Message):
    __slots__ = ("changes", "notes")
    CHANGES_FIELD_NUMBER: _ClassVar[int]
    NOTES_FIELD_NUMBER: _ClassVar[int]
    changes: _containers.RepeatedScalarFieldContainer[str]
    notes: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, changes: _Optional[_Iterable[str]] = ..., notes: _Optional[_Iterable[str]] = ...) -> None: ...

class GetLabRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class GetLabResponse(_message.Message):
    __slots__ = ("text", "notes")
    TEXT_FIELD_NUMBER: _ClassVar[int]
    NOTES_FIELD_NUMBER: _ClassVar[int]
    text: str
    notes: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, text: _Optional[str] = ..., notes: _Optional[_Iterable[str]] = ...) -> None: ...

class Event(_message.Message):
    __slots__ = ("id", "step", "converged", "convergence_ms", "messages", "bytes", "route_changes", "undeliverable_pairs", "impact", "pending", "overlapped", "unasked", "problems", "trace_id", "trace_url", "recovered", "worker_returned", "trace_problem", "judged_by", "oscillations", "other_stable_state", "drawn_ases", "notes", "traffic", "load", "protection", "by_hand", "late_change")
    ID_FIELD_NUMBER: _ClassVar[int]
    STEP_FIELD_NUMBER: _ClassVar[int]
    CONVERGED_FIELD_NUMBER: _ClassVar[int]
    CONVERGENCE_MS_FIELD_NUMBER: _ClassVar[int]
    MESSAGES_FIELD_NUMBER: _ClassVar[int]
    BYTES_FIELD_NUMBER: _ClassVar[int]
    ROUTE_CHANGES_FIELD_NUMBER: _ClassVar[int]
    UNDELIVERABLE_PAIRS_FIELD_NUMBER: _ClassVar[int]
    IMPACT_FIELD_NUMBER: _ClassVar[int]
    PENDING_FIELD_NUMBER: _ClassVar[int]
    OVERLAPPED_FIELD_NUMBER: _ClassVar[int]
    UNASKED_FIELD_NUMBER: _ClassVar[int]
    PROBLEMS_FIELD_NUMBER: _ClassVar[int]
    TRACE_ID_FIELD_NUMBER: _ClassVar[int]
    TRACE_URL_FIELD_NUMBER: _ClassVar[int]
    RECOVERED_FIELD_NUMBER: _ClassVar[int]
    WORKER_RETURNED_FIELD_NUMBER: _ClassVar[int]
    TRACE_PROBLEM_FIELD_NUMBER: _ClassVar[int]
    JUDGED_BY_FIELD_NUMBER: _ClassVar[int]
    OSCILLATIONS_FIELD_NUMBER: _ClassVar[int]
    OTHER_STABLE_STATE_FIELD_NUMBER: _ClassVar[int]
    DRAWN_ASES_FIELD_NUMBER: _ClassVar[int]
    NOTES_FIELD_NUMBER: _ClassVar[int]
    TRAFFIC_FIELD_NUMBER: _ClassVar[int]
    LOAD_FIELD_NUMBER: _ClassVar[int]
    PROTECTION_FIELD_NUMBER: _ClassVar[int]
    BY_HAND_FIELD_NUMBER: _ClassVar[int]
    LATE_CHANGE_FIELD_NUMBER: _ClassVar[int]
    id: int
    step: str
    converged: bool
    convergence_ms: float
    messages: int
    bytes: int
    route_changes: int
    undeliverable_pairs: int
    impact: Impact
    pending: bool
    overlapped: bool
    unasked: bool
    problems: _containers.RepeatedScalarFieldContainer[str]
    trace_id: str
    trace_url: str
    recovered: bool
    worker_returned: bool
    trace_problem: str
    judged_by: str
    oscillations: _containers.RepeatedCompositeFieldContainer[Oscillation]
    other_stable_state: bool
    drawn_ases: _containers.RepeatedScalarFieldContainer[int]
    notes: _containers.RepeatedScalarFieldContainer[str]
    traffic: Traffic
    load: Load
    protection: Protection
    by_hand: bool
    late_change: bool
    def __init__(self, id: _Optional[int] = ..., step: _Optional[str] = ..., converged: _Optional[bool] = ..., convergence_ms: _Optional[float] = ..., messages: _Optional[int] = ..., bytes: _Optional[int] = ..., route_changes: _Optional[int] = ..., undeliverable_pairs: _Optional[int] = ..., impact: _Optional[_Union[Impact, _Mapping]] = ..., pending: _Optional[bool] = ..., overlapped: _Optional[bool] = ..., unasked: _Optional[bool] = ..., problems: _Optional[_Iterable[str]] = ..., trace_id: _Optional[str] = ..., trace_url: _Optional[str] = ..., recovered: _Optional[bool] = ..., worker_returned: _Optional[bool] = ..., trace_problem: _Optional[str] = ..., judged_by: _Optional[str] = ..., oscillations: _Optional[_Iterable[_Union[Oscillation, _Mapping]]] = ..., other_stable_state: _Optional[bool] = ..., drawn_ases: _Optional[_Iterable[int]] = ..., notes: _Optional[_Iterable[str]] = ..., traffic: _Optional[_Union[Traffic, _Mapping]] = ..., load: _Optional[_Union[Load, _Mapping]] = ..., protection: _Optional[_Union[Protection, _Mapping]] = ..., by_hand: _Optional[bool] = ..., late_change: _Optional[bool] = ...) -> None: ...

class Protection(_message.Message):
    __slots__ = ("routes", "protected", "by_alternates", "node_protected", "unprotected", "fell_back")
    ROUTES_FIELD_NUMBER: _ClassVar[int]
    PROTECTED_FIELD_NUMBER: _ClassVar[int]
    BY_ALTERNATES_FIELD_NUMBER: _ClassVar[int]
    NODE_PROTECTED_FIELD_NUMBER: _ClassVar[int]
    UNPROTECTED_FIELD_NUMBER: _ClassVar[int]
    FELL_BACK_FIELD_NUMBER: _ClassVar[int]
    routes: int
    protected: int
    by_alternates: int
    node_protected: int
    unprotected: _containers.RepeatedCompositeFieldContainer[UnprotectedRoute]
    fell_back: bool
    def __init__(self, routes: _Optional[int] = ..., protected: _Optional[int] = ..., by_alternates: _Optional[int] = ..., node_protected: _Optional[int] = ..., unprotected: _Optional[_Iterable[_Union[UnprotectedRoute, _Mapping]]] = ..., fell_back: _Optional[bool] = ...) -> None: ...

class UnprotectedRoute(_message.Message):
    __slots__ = ("router", "destination")
    ROUTER_FIELD_NUMBER: _ClassVar[int]
    DESTINATION_FIELD_NUMBER: _ClassVar[int]
    router: str
    destination: str
    def __init__(self, router: _Optional[str] = ..., destination: _Optional[str] = ...) -> None: ...

class Traffic(_message.Message):
    __slots__ = ("sent", "delivered", "lost", "looped", "longest_gap_ms", "dropped", "cut_off")
    SENT_FIELD_NUMBER: _ClassVar[int]
    DELIVERED_FIELD_NUMBER: _ClassVar[int]
    LOST_FIELD_NUMBER: _ClassVar[int]
    LOOPED_FIELD_NUMBER: _ClassVar[int]
    LONGEST_GAP_MS_FIELD_NUMBER: _ClassVar[int]
    DROPPED_FIELD_NUMBER: _ClassVar[int]
    CUT_OFF_FIELD_NUMBER: _ClassVar[int]
    sent: int
    delivered: int
    lost: int
    looped: int
    longest_gap_ms: float
    dropped: int
    cut_off: int
    def __init__(self, sent: _Optional[int] = ..., delivered: _Optional[int] = ..., lost: _Optional[int] = ..., looped: _Optional[int] = ..., longest_gap_ms: _Optional[float] = ..., dropped: _Optional[int] = ..., cut_off: _Optional[int] = ...) -> None: ...

class Load(_message.Message):
    __slots__ = ("max_utilization_before", "max_utilization", "undelivered_mbps", "links")
    MAX_UTILIZATION_BEFORE_FIELD_NUMBER: _ClassVar[int]
    MAX_UTILIZATION_FIELD_NUMBER: _ClassVar[int]
    UNDELIVERED_MBPS_FIELD_NUMBER: _ClassVar[int]
    LINKS_FIELD_NUMBER: _ClassVar[int]
    max_utilization_before: float
    max_utilization: float
    undelivered_mbps: float
    links: _containers.RepeatedCompositeFieldContainer[LinkLoad]
    def __init__(self, max_utilization_before: _Optional[float] = ..., max_utilization: _Optional[float] = ..., undelivered_mbps: _Optional[float] = ..., links: _Optional[_Iterable[_Union[LinkLoad, _Mapping]]] = ...) -> None: ...

class LinkLoad(_message.Message):
    __slots__ = ("to", "name", "capacity_mbps", "before_mbps", "mbps", "utilization")
    FROM_FIELD_NUMBER: _ClassVar[int]
    TO_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    CAPACITY_MBPS_FIELD_NUMBER: _ClassVar[int]
    BEFORE_MBPS_FIELD_NUMBER: _ClassVar[int]
    MBPS_FIELD_NUMBER: _ClassVar[int]
    UTILIZATION_FIELD_NUMBER: _ClassVar[int]
    to: str
    name: str
    capacity_mbps: float
    before_mbps: float
    mbps: float
    utilization: float
    def __init__(self, to: _Optional[str] = ..., name: _Optional[str] = ..., capacity_mbps: _Optional[float] = ..., before_mbps: _Optional[float] = ..., mbps: _Optional[float] = ..., utilization: _Optional[float] = ..., **kwargs) -> None: ...

class Oscillation(_message.Message):
    __slots__ = ("router", "prefix", "paths")
    ROUTER_FIELD_NUMBER: _ClassVar[int]
    PREFIX_FIELD_NUMBER: _ClassVar[int]
    PATHS_FIELD_NUMBER: _ClassVar[int]
    router: str
    prefix: str
    paths: _containers.RepeatedCompositeFieldContainer[_view_pb2.AsPath]
    def __init__(self, router: _Optional[str] = ..., prefix: _Optional[str] = ..., paths: _Optional[_Iterable[_Union[_view_pb2.AsPath, _Mapping]]] = ...) -> None: ...

class Impact(_message.Message):
    __slots__ = ("looped_pairs", "black_holed_pairs", "longest_loop_ms", "longest_black_hole_ms")
    LOOPED_PAIRS_FIELD_NUMBER: _ClassVar[int]
    BLACK_HOLED_PAIRS_FIELD_NUMBER: _ClassVar[int]
    LONGEST_LOOP_MS_FIELD_NUMBER: _ClassVar[int]
    LONGEST_BLACK_HOLE_MS_FIELD_NUMBER: _ClassVar[int]
    looped_pairs: int
    black_holed_pairs: int
    longest_loop_ms: float
    longest_black_hole_ms: float
    def __init__(self, looped_pairs: _Optional[int] = ..., black_holed_pairs: _Optional[int] = ..., longest_loop_ms: _Optional[float] = ..., longest_black_hole_ms: _Optional[float] = ...) -> None: ...

class Expectation(_message.Message):
    __slots__ = ("step", "ok", "detail", "path")
    STEP_FIELD_NUMBER: _ClassVar[int]
    OK_FIELD_NUMBER: _ClassVar[int]
    DETAIL_FIELD_NUMBER: _ClassVar[int]
    PATH_FIELD_NUMBER: _ClassVar[int]
    step: str
    ok: bool
    detail: str
    path: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, step: _Optional[str] = ..., ok: _Optional[bool] = ..., detail: _Optional[str] = ..., path: _Optional[_Iterable[str]] = ...) -> None: ...

class Ping(_message.Message):
    __slots__ = ("step", "sent", "received", "loss_percent", "min_ms", "p50_ms", "p95_ms", "max_ms", "mean_ms", "detail", "trace_id", "trace_url", "trace_problem")
    STEP_FIELD_NUMBER: _ClassVar[int]
    SENT_FIELD_NUMBER: _ClassVar[int]
    RECEIVED_FIELD_NUMBER: _ClassVar[int]
    LOSS_PERCENT_FIELD_NUMBER: _ClassVar[int]
    MIN_MS_FIELD_NUMBER: _ClassVar[int]
    P50_MS_FIELD_NUMBER: _ClassVar[int]
    P95_MS_FIELD_NUMBER: _ClassVar[int]
    MAX_MS_FIELD_NUMBER: _ClassVar[int]
    MEAN_MS_FIELD_NUMBER: _ClassVar[int]
    DETAIL_FIELD_NUMBER: _ClassVar[int]
    TRACE_ID_FIELD_NUMBER: _ClassVar[int]
    TRACE_URL_FIELD_NUMBER: _ClassVar[int]
    TRACE_PROBLEM_FIELD_NUMBER: _ClassVar[int]
    step: str
    sent: int
    received: int
    loss_percent: float
    min_ms: float
    p50_ms: float
    p95_ms: float
    max_ms: float
    mean_ms: float
    detail: str
    trace_id: str
    trace_url: str
    trace_problem: str
    def __init__(self, step: _Optional[str] = ..., sent: _Optional[int] = ..., received: _Optional[int] = ..., loss_percent: _Optional[float] = ..., min_ms: _Optional[float] = ..., p50_ms: _Optional[float] = ..., p95_ms: _Optional[float] = ..., max_ms: _Optional[float] = ..., mean_ms: _Optional[float] = ..., detail: _Optional[str] = ..., trace_id: _Optional[str] = ..., trace_url: _Optional[str] = ..., trace_problem: _Optional[str] = ...) -> None: ...

class Journey(_message.Message):
    __slots__ = ("step", "delivered", "path", "times_ms", "text", "detail", "trace_id", "trace_url", "trace_problem")
    STEP_FIELD_NUMBER: _ClassVar[int]
    DELIVERED_FIELD_NUMBER: _ClassVar[int]
    PATH_FIELD_NUMBER: _ClassVar[int]
    TIMES_MS_FIELD_NUMBER: _ClassVar[int]
    TEXT_FIELD_NUMBER: _ClassVar[int]
    DETAIL_FIELD_NUMBER: _ClassVar[int]
    TRACE_ID_FIELD_NUMBER: _ClassVar[int]
    TRACE_URL_FIELD_NUMBER: _ClassVar[int]
    TRACE_PROBLEM_FIELD_NUMBER: _ClassVar[int]
    step: str
    delivered: bool
    path: _containers.RepeatedScalarFieldContainer[str]
    times_ms: _containers.RepeatedScalarFieldContainer[float]
    text: str
    detail: str
    trace_id: str
    trace_url: str
    trace_problem: str
    def __init__(self, step: _Optional[str] = ..., delivered: _Optional[bool] = ..., path: _Optional[_Iterable[str]] = ..., times_ms: _Optional[_Iterable[float]] = ..., text: _Optional[str] = ..., detail: _Optional[str] = ..., trace_id: _Optional[str] = ..., trace_url: _Optional[str] = ..., trace_problem: _Optional[str] = ...) -> None: ...

class Explanation(_message.Message):
    __slots__ = ("to", "reachable", "summary", "hops", "alternatives", "reasons", "changed_by")
    FROM_FIELD_NUMBER: _ClassVar[int]
    TO_FIELD_NUMBER: _ClassVar[int]
    REACHABLE_FIELD_NUMBER: _ClassVar[int]
    SUMMARY_FIELD_NUMBER: _ClassVar[int]
    HOPS_FIELD_NUMBER: _ClassVar[int]
    ALTERNATIVES_FIELD_NUMBER: _ClassVar[int]
    REASONS_FIELD_NUMBER: _ClassVar[int]
    CHANGED_BY_FIELD_NUMBER: _ClassVar[int]
    to: str
    reachable: bool
    summary: str
    hops: _containers.RepeatedCompositeFieldContainer[ExplainedHop]
    alternatives: _containers.RepeatedCompositeFieldContainer[Alternative]
    reasons: _containers.RepeatedScalarFieldContainer[str]
    changed_by: int
    def __init__(self, to: _Optional[str] = ..., reachable: _Optional[bool] = ..., summary: _Optional[str] = ..., hops: _Optional[_Iterable[_Union[ExplainedHop, _Mapping]]] = ..., alternatives: _Optional[_Iterable[_Union[Alternative, _Mapping]]] = ..., reasons: _Optional[_Iterable[str]] = ..., changed_by: _Optional[int] = ..., **kwargs) -> None: ...

class ExplainedHop(_message.Message):
    __slots__ = ("router", "route", "cost", "kind", "next_hops", "next_hop", "link_cost", "area", "as_path")
    ROUTER_FIELD_NUMBER: _ClassVar[int]
    ROUTE_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    NEXT_HOPS_FIELD_NUMBER: _ClassVar[int]
    NEXT_HOP_FIELD_NUMBER: _ClassVar[int]
    LINK_COST_FIELD_NUMBER: _ClassVar[int]
    AREA_FIELD_NUMBER: _ClassVar[int]
    AS_PATH_FIELD_NUMBER: _ClassVar[int]
    router: str
    route: str
    cost: float
    kind: str
    next_hops: _containers.RepeatedScalarFieldContainer[str]
    next_hop: str
    link_cost: float
    area: int
    as_path: _view_pb2.AsPath
    def __init__(self, router: _Optional[str] = ..., route: _Optional[str] = ..., cost: _Optional[float] = ..., kind: _Optional[str] = ..., next_hops: _Optional[_Iterable[str]] = ..., next_hop: _Optional[str] = ..., link_cost: _Optional[float] = ..., area: _Optional[int] = ..., as_path: _Optional[_Union[_view_pb2.AsPath, _Mapping]] = ...) -> None: ...

class Alternative(_message.Message):
    __slots__ = ("next_hop", "path", "cost", "as_path", "reason")
    NEXT_HOP_FIELD_NUMBER: _ClassVar[int]
    PATH_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    AS_PATH_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    next_hop: str
    path: _containers.RepeatedScalarFieldContainer[str]
    cost: float
    as_path: _view_pb2.AsPath
    reason: str
    def __init__(self, next_hop: _Optional[str] = ..., path: _Optional[_Iterable[str]] = ..., cost: _Optional[float] = ..., as_path: _Optional[_Union[_view_pb2.AsPath, _Mapping]] = ..., reason: _Optional[str] = ...) -> None: ...

class Reachability(_message.Message):
    __slots__ = ("sent", "received", "sources", "destinations", "answered", "problems")
    class AnsweredEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: ReachabilityRow
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[ReachabilityRow, _Mapping]] = ...) -> None: ...
    SENT_FIELD_NUMBER: _ClassVar[int]
    RECEIVED_FIELD_NUMBER: _ClassVar[int]
    SOURCES_FIELD_NUMBER: _ClassVar[int]
    DESTINATIONS_FIELD_NUMBER: _ClassVar[int]
    ANSWERED_FIELD_NUMBER: _ClassVar[int]
    PROBLEMS_FIELD_NUMBER: _ClassVar[int]
    sent: int
    received: int
    sources: _containers.RepeatedScalarFieldContainer[str]
    destinations: _containers.RepeatedScalarFieldContainer[str]
    answered: _containers.MessageMap[str, ReachabilityRow]
    problems: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, sent: _Optional[int] = ..., received: _Optional[int] = ..., sources: _Optional[_Iterable[str]] = ..., destinations: _Optional[_Iterable[str]] = ..., answered: _Optional[_Mapping[str, ReachabilityRow]] = ..., problems: _Optional[_Iterable[str]] = ...) -> None: ...

class ReachabilityRow(_message.Message):
    __slots__ = ("destinations",)
    class DestinationsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: bool
        def __init__(self, key: _Optional[str] = ..., value: _Optional[bool] = ...) -> None: ...
    DESTINATIONS_FIELD_NUMBER: _ClassVar[int]
    destinations: _containers.ScalarMap[str, bool]
    def __init__(self, destinations: _Optional[_Mapping[str, bool]] = ...) -> None: ...

class Snapshot(_message.Message):
    __slots__ = ("step", "routes", "neighbors", "lsdb", "counters", "unanswered", "prefixes", "paths", "why", "reachability")
    class RoutesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: _view_pb2.Table
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[_view_pb2.Table, _Mapping]] = ...) -> None: ...
    class NeighborsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: _view_pb2.Neighbors
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[_view_pb2.Neighbors, _Mapping]] = ...) -> None: ...
    class LsdbEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: _view_pb2.Database
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[_view_pb2.Database, _Mapping]] = ...) -> None: ...
    class CountersEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: _view_pb2.Counters
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[_view_pb2.Counters, _Mapping]] = ...) -> None: ...
    class PrefixesEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: _view_pb2.PrefixTable
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[_view_pb2.PrefixTable, _Mapping]] = ...) -> None: ...
    class PathsEntry(_message.Message):
        __slots__ = ("key", "value")
        KEY_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        key: str
        value: _view_pb2.PathTable
        def __init__(self, key: _Optional[str] = ..., value: _Optional[_Union[_view_pb2.PathTable, _Mapping]] = ...) -> None: ...
    STEP_FIELD_NUMBER: _ClassVar[int]
    ROUTES_FIELD_NUMBER: _ClassVar[int]
    NEIGHBORS_FIELD_NUMBER: _ClassVar[int]
    LSDB_FIELD_NUMBER: _ClassVar[int]
    COUNTERS_FIELD_NUMBER: _ClassVar[int]
    UNANSWERED_FIELD_NUMBER: _ClassVar[int]
    PREFIXES_FIELD_NUMBER: _ClassVar[int]
    PATHS_FIELD_NUMBER: _ClassVar[int]
    WHY_FIELD_NUMBER: _ClassVar[int]
    REACHABILITY_FIELD_NUMBER: _ClassVar[int]
    step: str
    routes: _containers.MessageMap[str, _view_pb2.Table]
    neighbors: _containers.MessageMap[str, _view_pb2.Neighbors]
    lsdb: _containers.MessageMap[str, _view_pb2.Database]
    counters: _containers.MessageMap[str, _view_pb2.Counters]
    unanswered: _containers.RepeatedScalarFieldContainer[str]
    prefixes: _containers.MessageMap[str, _view_pb2.PrefixTable]
    paths: _containers.MessageMap[str, _view_pb2.PathTable]
    why: Explanation
    reachability: Reachability
    def __init__(self, step: _Optional[str] = ..., routes: _Optional[_Mapping[str, _view_pb2.Table]] = ..., neighbors: _Optional[_Mapping[str, _view_pb2.Neighbors]] = ..., lsdb: _Optional[_Mapping[str, _view_pb2.Database]] = ..., counters: _Optional[_Mapping[str, _view_pb2.Counters]] = ..., unanswered: _Optional[_Iterable[str]] = ..., prefixes: _Optional[_Mapping[str, _view_pb2.PrefixTable]] = ..., paths: _Optional[_Mapping[str, _view_pb2.PathTable]] = ..., why: _Optional[_Union[Explanation, _Mapping]] = ..., reachability: _Optional[_Union[Reachability, _Mapping]] = ...) -> None: ...

class GetStatusRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class GetStatusResponse(_message.Message):
    __slots__ = ("lab", "protocol", "runtime", "converged", "controller", "routers", "hosts", "links", "areas", "virtual_links")
    LAB_FIELD_NUMBER: _ClassVar[int]
    PROTOCOL_FIELD_NUMBER: _ClassVar[int]
    RUNTIME_FIELD_NUMBER: _ClassVar[int]
    CONVERGED_FIELD_NUMBER: _ClassVar[int]
    CONTROLLER_FIELD_NUMBER: _ClassVar[int]
    ROUTERS_FIELD_NUMBER: _ClassVar[int]
    HOSTS_FIELD_NUMBER: _ClassVar[int]
    LINKS_FIELD_NUMBER: _ClassVar[int]
    AREAS_FIELD_NUMBER: _ClassVar[int]
    VIRTUAL_LINKS_FIELD_NUMBER: _ClassVar[int]
    lab: str
    protocol: str
    runtime: str
    converged: bool
    controller: ControllerStatus
    routers: _containers.RepeatedCompositeFieldContainer[RouterStatus]
    hosts: _containers.RepeatedScalarFieldContainer[str]
    links: _containers.RepeatedCompositeFieldContainer[LinkStatus]
    areas: _containers.RepeatedCompositeFieldContainer[AreaStatus]
    virtual_links: _containers.RepeatedCompositeFieldContainer[VirtualLinkStatus]
    def __init__(self, lab: _Optional[str] = ..., protocol: _Optional[str] = ..., runtime: _Optional[str] = ..., converged: _Optional[bool] = ..., controller: _Optional[_Union[ControllerStatus, _Mapping]] = ..., routers: _Optional[_Iterable[_Union[RouterStatus, _Mapping]]] = ..., hosts: _Optional[_Iterable[str]] = ..., links: _Optional[_Iterable[_Union[LinkStatus, _Mapping]]] = ..., areas: _Optional[_Iterable[_Union[AreaStatus, _Mapping]]] = ..., virtual_links: _Optional[_Iterable[_Union[VirtualLinkStatus, _Mapping]]] = ...) -> None: ...

class AreaStatus(_message.Message):
    __slots__ = ("id", "kind", "routers")
    ID_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    ROUTERS_FIELD_NUMBER: _ClassVar[int]
    id: int
    kind: str
    routers: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, id: _Optional[int] = ..., kind: _Optional[str] = ..., routers: _Optional[_Iterable[str]] = ...) -> None: ...

class VirtualLinkStatus(_message.Message):
    __slots__ = ("ends", "area", "up")
    ENDS_FIELD_NUMBER: _ClassVar[int]
    AREA_FIELD_NUMBER: _ClassVar[int]
    UP_FIELD_NUMBER: _ClassVar[int]
    ends: _containers.RepeatedScalarFieldContainer[str]
    area: int
    up: bool
    def __init__(self, ends: _Optional[_Iterable[str]] = ..., area: _Optional[int] = ..., up: _Optional[bool] = ...) -> None: ...

class ControllerStatus(_message.Message):
    __slots__ = ("pid", "metrics_url", "socket")
    PID_FIELD_NUMBER: _ClassVar[int]
    METRICS_URL_FIELD_NUMBER: _ClassVar[int]
    SOCKET_FIELD_NUMBER: _ClassVar[int]
    pid: int
    metrics_url: str
    socket: str
    def __init__(self, pid: _Optional[int] = ..., metrics_url: _Optional[str] = ..., socket: _Optional[str] = ...) -> None: ...

class RouterStatus(_message.Message):
    __slots__ = ("name", "state", "pid", "address", "kind", "worker", "latitude", "longitude", "x", "y", "drained", "as_number", "leaking")
    NAME_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    PID_FIELD_NUMBER: _ClassVar[int]
    ADDRESS_FIELD_NUMBER: _ClassVar[int]
    KIND_FIELD_NUMBER: _ClassVar[int]
    WORKER_FIELD_NUMBER: _ClassVar[int]
    LATITUDE_FIELD_NUMBER: _ClassVar[int]
    LONGITUDE_FIELD_NUMBER: _ClassVar[int]
    X_FIELD_NUMBER: _ClassVar[int]
    Y_FIELD_NUMBER: _ClassVar[int]
    DRAINED_FIELD_NUMBER: _ClassVar[int]
    AS_NUMBER_FIELD_NUMBER: _ClassVar[int]
    LEAKING_FIELD_NUMBER: _ClassVar[int]
    name: str
    state: RouterState
    pid: int
    address: str
    kind: str
    worker: int
    latitude: float
    longitude: float
    x: float
    y: float
    drained: bool
    as_number: int
    leaking: bool
    def __init__(self, name: _Optional[str] = ..., state: _Optional[_Union[RouterState, str]] = ..., pid: _Optional[int] = ..., address: _Optional[str] = ..., kind: _Optional[str] = ..., worker: _Optional[int] = ..., latitude: _Optional[float] = ..., longitude: _Optional[float] = ..., x: _Optional[float] = ..., y: _Optional[float] = ..., drained: _Optional[bool] = ..., as_number: _Optional[int] = ..., leaking: _Optional[bool] = ...) -> None: ...

class LinkStatus(_message.Message):
    __slots__ = ("ends", "name", "state", "cost", "reverse_cost", "delay_ms", "jitter_ms", "loss_percent", "duplicate_percent", "reorder_percent", "area", "subnet", "relation", "load_mbps", "reverse_load_mbps", "utilization", "rate_mbps")
    ENDS_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    COST_FIELD_NUMBER: _ClassVar[int]
    REVERSE_COST_FIELD_NUMBER: _ClassVar[int]
    DELAY_MS_FIELD_NUMBER: _ClassVar[int]
    JITTER_MS_FIELD_NUMBER: _ClassVar[int]
    LOSS_PERCENT_FIELD_NUMBER: _ClassVar[int]
    DUPLICATE_PERCENT_FIELD_NUMBER: _ClassVar[int]
    REORDER_PERCENT_FIELD_NUMBER: _ClassVar[int]
    AREA_FIELD_NUMBER: _ClassVar[int]
    SUBNET_FIELD_NUMBER: _ClassVar[int]
    RELATION_FIELD_NUMBER: _ClassVar[int]
    LOAD_MBPS_FIELD_NUMBER: _ClassVar[int]
    REVERSE_LOAD_MBPS_FIELD_NUMBER: _ClassVar[int]
    UTILIZATION_FIELD_NUMBER: _ClassVar[int]
    RATE_MBPS_FIELD_NUMBER: _ClassVar[int]
    ends: _containers.RepeatedScalarFieldContainer[str]
    name: str
    state: LinkState
    cost: float
    reverse_cost: float
    delay_ms: float
    jitter_ms: float
    loss_percent: float
    duplicate_percent: float
    reorder_percent: float
    area: int
    subnet: str
    relation: str
    load_mbps: float
    reverse_load_mbps: float
    utilization: float
    rate_mbps: float
    def __init__(self, ends: _Optional[_Iterable[str]] = ..., name: _Optional[str] = ..., state: _Optional[_Union[LinkState, str]] = ..., cost: _Optional[float] = ..., reverse_cost: _Optional[float] = ..., delay_ms: _Optional[float] = ..., jitter_ms: _Optional[float] = ..., loss_percent: _Optional[float] = ..., duplicate_percent: _Optional[float] = ..., reorder_percent: _Optional[float] = ..., area: _Optional[int] = ..., subnet: _Optional[str] = ..., relation: _Optional[str] = ..., load_mbps: _Optional[float] = ..., reverse_load_mbps: _Optional[float] = ..., utilization: _Optional[float] = ..., rate_mbps: _Optional[float] = ...) -> None: ...

class PrepareCommandRequest(_message.Message):
    __slots__ = ("name",)
    NAME_FIELD_NUMBER: _ClassVar[int]
    name: str
    def __init__(self, name: _Optional[str] = ...) -> None: ...

class PrepareCommandResponse(_message.Message):
    __slots__ = ("pid",)
    PID_FIELD_NUMBER: _ClassVar[int]
    pid: int
    def __init__(self, pid: _Optional[int] = ...) -> None: ...

class GetLogsRequest(_message.Message):
    __slots__ = ("router",)
    ROUTER_FIELD_NUMBER: _ClassVar[int]
    router: str
    def __init__(self, router: _Optional[str] = ...) -> None: ...

class GetLogsResponse(_message.Message):
    __slots__ = ("router", "lines")
    ROUTER_FIELD_NUMBER: _ClassVar[int]
    LINES_FIELD_NUMBER: _ClassVar[int]
    router: str
    lines: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, router: _Optional[str] = ..., lines: _Optional[_Iterable[str]] = ...) -> None: ...

class ListEventsRequest(_message.Message):
    __slots__ = ("follow", "from_id")
    FOLLOW_FIELD_NUMBER: _ClassVar[int]
    FROM_ID_FIELD_NUMBER: _ClassVar[int]
    follow: bool
    from_id: int
    def __init__(self, follow: _Optional[bool] = ..., from_id: _Optional[int] = ...) -> None: ...

class ListEventsResponse(_message.Message):
    __slots__ = ("event",)
    EVENT_FIELD_NUMBER: _ClassVar[int]
    event: Event
    def __init__(self, event: _Optional[_Union[Event, _Mapping]] = ...) -> None: ...

class GetTraceRequest(_message.Message):
    __slots__ = ("event",)
    EVENT_FIELD_NUMBER: _ClassVar[int]
    event: int
    def __init__(self, event: _Optional[int] = ...) -> None: ...

class GetTraceResponse(_message.Message):
    __slots__ = ("event", "routers", "critical_path", "split", "worst_cases", "spans", "spans_left_out")
    EVENT_FIELD_NUMBER: _ClassVar[int]
    ROUTERS_FIELD_NUMBER: _ClassVar[int]
    CRITICAL_PATH_FIELD_NUMBER: _ClassVar[int]
    SPLIT_FIELD_NUMBER: _ClassVar[int]
    WORST_CASES_FIELD_NUMBER: _ClassVar[int]
    SPANS_FIELD_NUMBER: _ClassVar[int]
    SPANS_LEFT_OUT_FIELD_NUMBER: _ClassVar[int]
    event: Event
    routers: _containers.RepeatedCompositeFieldContainer[RouterTimeline]
    critical_path: _containers.RepeatedCompositeFieldContainer[PathStep]
    split: TimeSplit
    worst_cases: _containers.RepeatedCompositeFieldContainer[Outage]
    spans: int
    spans_left_out: int
    def __init__(self, event: _Optional[_Union[Event, _Mapping]] = ..., routers: _Optional[_Iterable[_Union[RouterTimeline, _Mapping]]] = ..., critical_path: _Optional[_Iterable[_Union[PathStep, _Mapping]]] = ..., split: _Optional[_Union[TimeSplit, _Mapping]] = ..., worst_cases: _Optional[_Iterable[_Union[Outage, _Mapping]]] = ..., spans: _Optional[int] = ..., spans_left_out: _Optional[int] = ...) -> None: ...

class RouterTimeline(_message.Message):
    __slots__ = ("router", "first_ms", "last_change_ms", "route_changes")
    ROUTER_FIELD_NUMBER: _ClassVar[int]
    FIRST_MS_FIELD_NUMBER: _ClassVar[int]
    LAST_CHANGE_MS_FIELD_NUMBER: _ClassVar[int]
    ROUTE_CHANGES_FIELD_NUMBER: _ClassVar[int]
    router: str
    first_ms: float
    last_change_ms: float
    route_changes: int
    def __init__(self, router: _Optional[str] = ..., first_ms: _Optional[float] = ..., last_change_ms: _Optional[float] = ..., route_changes: _Optional[int] = ...) -> None: ...

class PathStep(_message.Message):
    __slots__ = ("router", "stage", "start_ms", "end_ms", "gap_ms", "neighbor", "origin", "prefix", "as_path")
    ROUTER_FIELD_NUMBER: _ClassVar[int]
    STAGE_FIELD_NUMBER: _ClassVar[int]
    START_MS_FIELD_NUMBER: _ClassVar[int]
    END_MS_FIELD_NUMBER: _ClassVar[int]
    GAP_MS_FIELD_NUMBER: _ClassVar[int]
    NEIGHBOR_FIELD_NUMBER: _ClassVar[int]
    ORIGIN_FIELD_NUMBER: _ClassVar[int]
    PREFIX_FIELD_NUMBER: _ClassVar[int]
    AS_PATH_FIELD_NUMBER: _ClassVar[int]
    router: str
    stage: _view_pb2.Stage
    start_ms: float
    end_ms: float
    gap_ms: float
    neighbor: str
    origin: str
    prefix: str
    as_path: _view_pb2.AsPath
    def __init__(self, router: _Optional[str] = ..., stage: _Optional[_Union[_view_pb2.Stage, str]] = ..., start_ms: _Optional[float] = ..., end_ms: _Optional[float] = ..., gap_ms: _Optional[float] = ..., neighbor: _Optional[str] = ..., origin: _Optional[str] = ..., prefix: _Optional[str] = ..., as_path: _Optional[_Union[_view_pb2.AsPath, _Mapping]] = ...) -> None: ...

class TimeSplit(_message.Message):
    __slots__ = ("detection_ms", "flooding_ms", "waiting_ms", "computing_ms")
    DETECTION_MS_FIELD_NUMBER: _ClassVar[int]
    FLOODING_MS_FIELD_NUMBER: _ClassVar[int]
    WAITING_MS_FIELD_NUMBER: _ClassVar[int]
    COMPUTING_MS_FIELD_NUMBER: _ClassVar[int]
    detection_ms: float
    flooding_ms: float
    waiting_ms: float
    computing_ms: float
    def __init__(self, detection_ms: _Optional[float] = ..., flooding_ms: _Optional[float] = ..., waiting_ms: _Optional[float] = ..., computing_ms: _Optional[float] = ...) -> None: ...

class Outage(_message.Message):
    __slots__ = ("source", "destination", "loop_ms", "black_hole_ms")
    SOURCE_FIELD_NUMBER: _ClassVar[int]
    DESTINATION_FIELD_NUMBER: _ClassVar[int]
    LOOP_MS_FIELD_NUMBER: _ClassVar[int]
    BLACK_HOLE_MS_FIELD_NUMBER: _ClassVar[int]
    source: str
    destination: str
    loop_ms: float
    black_hole_ms: float
    def __init__(self, source: _Optional[str] = ..., destination: _Optional[str] = ..., loop_ms: _Optional[float] = ..., black_hole_ms: _Optional[float] = ...) -> None: ...

class GetReplayRequest(_message.Message):
    __slots__ = ("event",)
    EVENT_FIELD_NUMBER: _ClassVar[int]
    event: int
    def __init__(self, event: _Optional[int] = ...) -> None: ...

class GetReplayResponse(_message.Message):
    __slots__ = ("trace", "map", "flights", "loops", "black_holes")
    TRACE_FIELD_NUMBER: _ClassVar[int]
    MAP_FIELD_NUMBER: _ClassVar[int]
    FLIGHTS_FIELD_NUMBER: _ClassVar[int]
    LOOPS_FIELD_NUMBER: _ClassVar[int]
    BLACK_HOLES_FIELD_NUMBER: _ClassVar[int]
    trace: GetTraceResponse
    map: GetStatusResponse
    flights: _containers.RepeatedCompositeFieldContainer[Flight]
    loops: _containers.RepeatedCompositeFieldContainer[Trouble]
    black_holes: _containers.RepeatedCompositeFieldContainer[Trouble]
    def __init__(self, trace: _Optional[_Union[GetTraceResponse, _Mapping]] = ..., map: _Optional[_Union[GetStatusResponse, _Mapping]] = ..., flights: _Optional[_Iterable[_Union[Flight, _Mapping]]] = ..., loops: _Optional[_Iterable[_Union[Trouble, _Mapping]]] = ..., black_holes: _Optional[_Iterable[_Union[Trouble, _Mapping]]] = ...) -> None: ...

class Flight(_message.Message):
    __slots__ = ("to", "sent_ms", "arrived_ms")
    FROM_FIELD_NUMBER: _ClassVar[int]
    TO_FIELD_NUMBER: _ClassVar[int]
    SENT_MS_FIELD_NUMBER: _ClassVar[int]
    ARRIVED_MS_FIELD_NUMBER: _ClassVar[int]
    to: str
    sent_ms: float
    arrived_ms: float
    def __init__(self, to: _Optional[str] = ..., sent_ms: _Optional[float] = ..., arrived_ms: _Optional[float] = ..., **kwargs) -> None: ...

class Trouble(_message.Message):
    __slots__ = ("router", "start_ms", "end_ms")
    ROUTER_FIELD_NUMBER: _ClassVar[int]
    START_MS_FIELD_NUMBER: _ClassVar[int]
    END_MS_FIELD_NUMBER: _ClassVar[int]
    router: str
    start_ms: float
    end_ms: float
    def __init__(self, router: _Optional[str] = ..., start_ms: _Optional[float] = ..., end_ms: _Optional[float] = ...) -> None: ...

class StartWebRequest(_message.Message):
    __slots__ = ("port",)
    PORT_FIELD_NUMBER: _ClassVar[int]
    port: int
    def __init__(self, port: _Optional[int] = ...) -> None: ...

class StartWebResponse(_message.Message):
    __slots__ = ("url",)
    URL_FIELD_NUMBER: _ClassVar[int]
    url: str
    def __init__(self, url: _Optional[str] = ...) -> None: ...

class CaptureRequest(_message.Message):
    __slots__ = ("a", "b", "name", "duration_ns", "frames")
    A_FIELD_NUMBER: _ClassVar[int]
    B_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    DURATION_NS_FIELD_NUMBER: _ClassVar[int]
    FRAMES_FIELD_NUMBER: _ClassVar[int]
    a: str
    b: str
    name: str
    duration_ns: int
    frames: bool
    def __init__(self, a: _Optional[str] = ..., b: _Optional[str] = ..., name: _Optional[str] = ..., duration_ns: _Optional[int] = ..., frames: _Optional[bool] = ...) -> None: ...

class CaptureResponse(_message.Message):
    __slots__ = ("time_ns", "packet")
    TIME_NS_FIELD_NUMBER: _ClassVar[int]
    PACKET_FIELD_NUMBER: _ClassVar[int]
    time_ns: int
    packet: bytes
    def __init__(self, time_ns: _Optional[int] = ..., packet: _Optional[bytes] = ...) -> None: ...

class ShutdownRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ShutdownResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...
