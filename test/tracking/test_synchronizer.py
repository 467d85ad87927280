from hypothesis import given
from hypothesis import strategies as st

from uwb_graph_localizer import Imu, load_config
from uwb_graph_localizer.tracking.intake.attitude import Attitude, Mounting
from uwb_graph_localizer.tracking.intake.synchronizer import Synchronizer
from uwb_graph_localizer.tracking.observations import Observation

TOLERANCE = MAX_WAIT = 1 / 32
stamps = st.lists(st.integers(0, 512).map(lambda tick: tick / 1024), max_size=40).map(sorted)


def sample(t):
    return Attitude(Imu(t), Mounting(load_config().imu))


def synchronize(range_stamps, imu_stamps):
    synchronizer, released = Synchronizer(TOLERANCE, MAX_WAIT), []
    events = [(t, -1) for t in imu_stamps] + [(t, index) for index, t in enumerate(range_stamps)]
    for t, index in sorted(events):
        released += (
            synchronizer.add_imu(sample(t)) if index < 0 else synchronizer.add_range(Observation(t, index, 1))
        )
    return released + synchronizer.flush()


@given(stamps, stamps)
def test_each_range_gets_the_sample_that_brute_force_finds(range_stamps, imu_stamps):
    imu_stamps = [-0.5, *imu_stamps]  # ranges wait only for an IMU that has been heard
    released = synchronize(range_stamps, imu_stamps)
    assert [observation.anchor for observation in released] == list(range(len(range_stamps)))
    for observation in released:
        nearest = min(imu_stamps, key=lambda t: abs(t - observation.t))
        expected = nearest if abs(nearest - observation.t) <= TOLERANCE else None
        assert (observation.attitude and observation.attitude.t) == expected


def test_ranges_that_share_a_stamp_are_kept_and_reuse_a_sample():
    assert [observation.attitude.t for observation in synchronize([1.0] * 3, [0.98, 1.004])] == [1.004] * 3


def test_without_an_imu_nothing_waits():
    assert len(Synchronizer(TOLERANCE, MAX_WAIT).add_range(Observation(5.0, 0, 1))) == 1


def test_the_wait_for_an_imu_that_stopped_is_bounded_and_then_ends():
    synchronizer = Synchronizer(TOLERANCE, MAX_WAIT)
    synchronizer.add_imu(sample(1.0))
    released = [[o.t for o in synchronizer.add_range(Observation(t, 0, 1))] for t in (1.01, 1.02, 1.045, 2.5)]
    assert released == [[], [], [1.01], [1.02, 1.045, 2.5]]


def test_samples_out_of_order_are_still_found():
    synchronizer = Synchronizer(TOLERANCE, MAX_WAIT)
    for t in (1.03, 1.0, 9e8, 1.02):
        synchronizer.add_imu(sample(t))
    assert synchronizer.add_range(Observation(1.004, 0, 1))[0].attitude.t == 1.0
