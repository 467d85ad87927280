from contextlib import ExitStack, closing

import pytest


@pytest.fixture
def connect():
    from support.autopilot import Autopilot
    from support.vehicle import Vehicle

    def connect(
        wire="udpout", px4=False, settings=None, prepare=lambda _: None, sim_time=False, **parameters
    ):
        autopilot = stack.enter_context(closing(Autopilot(wire, px4, **parameters)))
        prepare(autopilot)
        vehicle = Vehicle(autopilot, settings or {}, sim_time)
        stack.callback(vehicle.link.close)
        return vehicle

    with ExitStack() as stack:
        yield connect
