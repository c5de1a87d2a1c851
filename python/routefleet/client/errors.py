"""What the client raises."""

from routefleet.client.results import Event


class RoutefleetError(Exception):
    """The lab could not be started or reached."""


class BadInput(RoutefleetError, ValueError):
    """A file or a step was refused, and has changed nothing."""


class CheckFailed(AssertionError):
    """An expectation or an assertion does not hold."""


class NotConverged(CheckFailed):
    """Routing did not reach the right tables, or a router died unasked."""

    def __init__(self, event: Event) -> None:
        headline = event.step if event.unasked else f"`{event.step}` did not converge"
        super().__init__("\n  ".join([headline, *event.problems]))
        self.event = event
