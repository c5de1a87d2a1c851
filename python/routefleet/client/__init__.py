"""Drive a lab from Python: start it, run steps, and read its events and tables.

with Lab.start("campus.yaml") as lab:
    lab.step("link fail A B")
    lab.assert_route("A", "B", next_hops=["C"])
"""

from routefleet.client.errors import BadInput, CheckFailed, NotConverged, RoutefleetError
from routefleet.client.lab import Lab
from routefleet.client.results import Event, Explanation, Ping, Route, Traffic

__all__ = [
    "BadInput",
    "CheckFailed",
    "Event",
    "Explanation",
    "Lab",
    "NotConverged",
    "Ping",
    "Route",
    "RoutefleetError",
    "Traffic",
]
