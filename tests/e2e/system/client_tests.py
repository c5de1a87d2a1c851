"""Tests of the Python client, which pytest runs with the package's own fixture."""

import signal
import subprocess
import sys

import pytest
from routefleet.client import BadInput, CheckFailed, Lab, NotConverged, Route

SQUARE = {"links": [["A", "B"], ["B", "D"], ["A", "São Paulo", 2], ["São Paulo", "D", 2]]}


def test_steps_events_and_tables(start_lab):
    lab = start_lab(SQUARE, protocol="ospf", timer={"hello": "200ms"})
    assert lab.routes("A")["D"] == Route(2, ("B",))
    event = lab.step("link fail A B")
    assert (event.id, event.converged, event.judged_by) == (1, True, "oracle")
    assert event.route_changes > 0
    assert lab.traceroute("A", "B") == ["A", "São Paulo", "D", "B"]
    assert lab.why("A", "B").changed_by == 1
    assert lab.ping("São Paulo", "B", count=3).received == 3
    lab.run("announce D 192.0.2.0/24", "expect reachable A 192.0.2.1")
    assert lab.prefixes("A")["192.0.2.0/24"].kind == "intra-area"
    lab.assert_route("A", "192.0.2.0/24", next_hops="São Paulo", cost=4)
    assert [event.step for event in lab.apply(SQUARE)] == ["withdraw D 192.0.2.0/24", "link restore A B"]
    assert len(lab.events()) == 5 and len(lab.tables()) == 4
    with Lab.attach(lab.name) as same:
        same.expect("path A B D")
    lab.expect("consistent")


def test_a_failed_assertion_shows_the_wrong_routes(start_lab):
    lab = start_lab(SQUARE, runtime="sim")
    with pytest.raises(CheckFailed) as failure:
        lab.assert_routes({"A": {"B": Route(1, ("B",)), "D": Route(4, ("São Paulo",))}, "B": {"A": None}})
    assert "A to D: cost 2 via B, but expected cost 4 via São Paulo" in str(failure.value)
    assert "B to A: cost 1 via A, but expected no route" in str(failure.value)
    assert "A to B" not in str(failure.value)
    with pytest.raises(CheckFailed, match="Not through São Paulo: it costs 2 more"):
        lab.expect("path A 'São Paulo' D")
    with pytest.raises(BadInput):
        lab.assert_routes({"A": {"mistyped": None}})
    with pytest.raises(NotConverged, match="expected"):
        lab.step("link fail A B --silent --timeout 1ms")


def test_bad_input_is_named(start_lab):
    with pytest.raises(BadInput, match="not positive"):
        start_lab("links:\n  - [A, B, -1]")
    with pytest.raises(BadInput, match="no router or host is named `Z`"):
        start_lab(SQUARE, runtime="sim").step("router kill Z")


@pytest.mark.xfail(strict=True)
def test_the_lab_of_a_failing_test_is_taken_down(start_lab):
    start_lab(SQUARE).expect("unreachable A B")


def test_the_lab_of_a_killed_python_is_taken_down():
    script = f"from routefleet.client import Lab; import os; Lab.start({SQUARE!r}); os.kill(os.getpid(), 9)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == -signal.SIGKILL
