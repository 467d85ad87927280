"""Every kind of measurement, with any values."""

from contextlib import suppress
from dataclasses import fields, replace
from functools import cache

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from support.flights import BOX, ESTIMATORS, START, flight
from uwb_graph_localizer import (
    AnchorPose,
    Flow,
    Height,
    Imu,
    Localizer,
    LocalizerError,
    Odometry,
    Pressure,
    Range,
    Tdoa,
)
from uwb_graph_localizer.tracking.sources import KINDS, SENSORS

numbers = st.one_of(st.sampled_from([0.0, np.nan, np.inf, 1e-320, 1e308]), st.floats(), st.floats(-10, 10))
stamps = st.one_of(st.floats(), st.floats(START, START + 3))
names = st.sampled_from(["0", "1", "peer", ""])
vectors, quaternions, matrices = (
    st.one_of(st.tuples(*[numbers] * size), numbers.map(lambda value, size=size: (value,) * size))
    for size in (3, 4, 9)
)
GARBAGE = {
    Range: st.builds(Range, stamps, names, numbers, variance=numbers),
    Tdoa: st.builds(Tdoa, stamps, names, names, numbers, variance=numbers),
    AnchorPose: st.builds(AnchorPose, stamps, names, vectors, matrices, vectors, quaternions, numbers),
    Imu: st.builds(Imu, stamps, quaternions, vectors, vectors, matrices),
    Height: st.builds(Height, stamps, numbers),
    Odometry: st.builds(Odometry, stamps, vectors, quaternions, vectors),
    Pressure: st.builds(Pressure, stamps, st.one_of(numbers, st.floats(9e4, 1e5))),
    Flow: st.builds(Flow, stamps, numbers, numbers),
}
garbage = st.one_of(*GARBAGE.values())


@cache
def sound(estimator):
    aided = estimator == "adaptive"
    site = {"estimator": estimator, "anchors": BOX} | ({"moving_anchors.peer.topic": ""} if aided else {})
    sensors = {kind.section: aided for kind in SENSORS}
    return flight(site, duration=2, range_rate=64, imu_rate=40, **sensors)


def assert_finite_poses(config, measurements):
    localizer = Localizer(config)
    for measurement in measurements:
        with suppress(LocalizerError):
            for pose in localizer.add(measurement):
                assert np.isfinite([*pose.position, *pose.covariance.flat, *(pose.orientation or ())]).all()


def test_every_kind_is_covered():
    assert set(GARBAGE) == {kind.measurement for kind in KINDS}


@given(st.lists(st.tuples(st.integers(0, 300), garbage), max_size=12), st.sampled_from(ESTIMATORS))
def test_stray_measurements_raise_nothing_else(insertions, estimator):
    measurements = list(sound(estimator).measurements)
    for index, measurement in insertions:
        measurements.insert(index, measurement)
    assert_finite_poses(sound(estimator).config, measurements)


@given(garbage, st.integers(1, 6), st.floats(0, 1.5), st.sampled_from(ESTIMATORS))
@settings(max_examples=120)
def test_a_source_that_sticks_at_any_value_raises_nothing_else(stuck, index, since, estimator):
    name = fields(stuck)[1 + index % (len(fields(stuck)) - 1)].name
    measurements = [
        replace(m, **{name: getattr(stuck, name)}) if type(m) is type(stuck) and m.t > START + since else m
        for m in sound(estimator).measurements
    ]
    assert_finite_poses(sound(estimator).config, measurements)
