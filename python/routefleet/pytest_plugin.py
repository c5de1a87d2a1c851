"""The pytest fixture `start_lab`. Installing the package makes it available."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Any

import pytest

from routefleet.client import Lab
from routefleet.client.program import Source


@pytest.fixture
def start_lab() -> Iterator[Callable[..., Lab]]:
    """A function like `Lab.start`. Its labs are taken down when the test ends, however it ends."""
    with ExitStack() as labs:

        def start(source: Source, **options: Any) -> Lab:
            return labs.enter_context(Lab.start(source, **options))

        yield start
