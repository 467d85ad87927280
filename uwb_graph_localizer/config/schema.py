"""Every setting, with its default, limits and description."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

from ..arrays import Vector

FORMAT_VERSION = 1
MAX_ANCHORS = 256
FROM_AUTOPILOT = "autopilot", "mavlink"  # in place of a sensor's topic
METRES = {"auto": 1.0, "m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048}  # in each radio.unit


@dataclass(frozen=True)
class Setting:
    default: Any
    description: str
    low: float = -math.inf
    high: float = math.inf
    choices: tuple[str, ...] = ()
    tunable: bool = False  # may change while the node runs


def _setting(default: Any, description: str, *limits: float, **options: Any) -> Any:
    return field(default=default, metadata={"setting": Setting(default, description, *limits, **options)})  # type: ignore[arg-type]


def _tuning(default: Any, description: str, low: float, high: float) -> Any:
    return _setting(default, description, low, high, tunable=True)


@dataclass(frozen=True)
class Anchor:
    position: Vector
    bias: float = 0.0  # true range = (measured - bias) / range_scale
    sigma: float = 0.0  # the least noise of its ranges, m
    pattern: str = ""  # rows of azimuth and elevation (degrees, towards the tag) and mm too long


@dataclass(frozen=True)
class MovingAnchor:
    topic: str = ""  # of its pose or odometry. Empty: moving_anchors
    offset: Vector = (0.0, 0.0, 0.0)  # of its antenna, in its body frame
    bias: float = 0.0
    sigma: float = 0.0


@dataclass(frozen=True)
class AdaptiveSettings:
    window: float = _tuning(0.5, "Length of the window, s.", 0.05, 10)
    state_rate: float = _tuning(
        5.0, "States per second; 10 or more with odometry. Raise it for hard flying.", 2, 50
    )
    range_sigma: float = _tuning(0.04, "Least range noise, m. Each anchor's own is learnt on top.", 0.001, 5)
    acceleration_xy: float = _tuning(1.0, "Horizontal acceleration density, m^2/s^3.", 1e-4, 1e3)
    acceleration_z: float = _tuning(0.4, "Vertical acceleration density, m^2/s^3.", 1e-4, 1e3)
    gate: float = _tuning(5.0, "Ranges further from the prediction are rejected, in sigmas.", 2, 100)
    common_bias_sigma: float = _setting(0.12, "Expected bias common to all anchors, m.", 1e-4, 5)
    anchor_bias_sigma: float = _setting(0.016, "Expected steady bias of one anchor, m.", 1e-4, 5)
    drift_sigma: float = _setting(0.025, "Expected bias of one anchor that varies with place, m.", 1e-4, 5)


@dataclass(frozen=True)
class PaperSettings:
    window: int = _tuning(10, "N: states in the window.", 2, 1000)
    iterations: int = _tuning(10, "M: most Levenberg-Marquardt iterations per range.", 1, 1000)
    eta: float = _tuning(0.2, "Bound on the range noise, m.", 1e-4, 100)
    v_max: float = _tuning(3.0, "Top speed, m/s.", 1e-3, 100)
    iota: float = _tuning(0.1, "Free parameter of the weights, m.", 1e-4, 100)
    xi: float = _tuning(1.0, "Slope of the Pseudo-Huber loss, m.", 1e-4, 1e3)
    gamma: float = _tuning(10.0, "Gate factor, and the rejections in a row that cause a restart.", 1, 1e4)
    frequency: float = _tuning(32.46, "f: nominal range rate, Hz. The gate is gamma v_max / f.", 0.1, 1e4)


@dataclass(frozen=True)
class RadioSettings:
    topic: str = _setting("", "Range topic; {anchor} stands for an id. Empty: uwb/range, or found in a bag.")
    type: str = _setting("", "Message type, such as pkg/msg/Name. Empty: whatever is published.")
    preset: str = _setting("auto", "A shipped field map; auto recognises it from the fields.")
    distance: str = _setting("", "Field path of the range. Alone with preset auto, it starts a new map.")
    anchor: str = _setting("", "Field path of the anchor id, $index or $topic.")
    other_anchor: str = _setting(
        "", "For time differences: field path of the anchor whose distance is taken off, or $previous."
    )
    tag: str = _setting("", "Field path of the tag id. With 'a, b' the id is written a:b.")
    stamp: str = _setting("", "Field path of the stamp, or $receive. Empty: the header's, if any.")
    sigma: str = _setting("", "Field path of the standard deviation, in the range's unit.")
    variance: str = _setting("", "Field path of the variance, in the range's unit squared.")
    valid: str = _setting("", "Conditions that a range must meet, such as 'ok[], status == 0'.")
    valid_bits: str = _setting("", "Field path of a mask whose bit n says that range n is valid.")
    sequence: str = _setting("", "Field path of a value that stays the same only in a repeated frame.")
    anchor_position: str = _setting("", "Field path of the anchor's position, for replay without anchors.")
    tag_position: str = _setting("", "Field path of the antenna's offset, for replay without tags.")
    unit: str = _setting("auto", "Unit of the range; auto: the preset's, or m.", choices=tuple(METRES))
    id_format: str = _setting("decimal", "How integer ids are written.", choices=("decimal", "hex"))
    either_end: bool = _setting(False, "The anchor may be in the tag's field, and the tag in the anchor's.")
    anchor_order: tuple[str, ...] = _setting((), "Anchor id of each array index. Empty: the index itself.")
    port: str = _setting("", "The radio's serial port, or a pyserial URL. Empty: ranges come from a topic.")
    baud: int = _setting(0, "Baud rate of the port. 0: found by trying.", 0, 12_000_000)
    pattern: str = _setting("", "The line of a serial radio of your own, such as 'R {anchor} {range}'.")
    start: tuple[str, ...] = _setting((), "Lines that are sent to such a radio while it is silent.")
    poll: str = _setting("", "The line that asks it for a range. With {anchor}, it is sent for each in turn.")
    line_end: str = _setting("crlf", "What ends those lines.", choices=("crlf", "cr", "lf"))
    nearest: int = _setting(
        0, "The tag ranges to only so many anchors, its nearest. 0: to all.", 0, MAX_ANCHORS
    )


@dataclass(frozen=True)
class ImuSettings:
    topic: str = _setting("", "IMU topic. Empty: imu/data, else the autopilot's; or found in a bag.")
    use_orientation: bool = _setting(True, "Use the IMU's orientation.")
    mount_rpy: Vector = _setting((0.0, 0.0, 0.0), "Roll, pitch and yaw of the IMU in the body, rad.", -7, 7)
    yaw_offset: float = _tuning(0.0, "Added to the IMU's yaw to give yaw in the anchor frame, rad.", -7, 7)
    tolerance: float = _setting(0.03, "Largest time between a range and its IMU sample, s.", 0, 1)
    max_wait: float = _setting(0.03, "Longest wait of the paper estimator for a later IMU sample, s.", 0, 1)
    fuse: bool = _setting(True, "Use the accelerometer and gyroscope, in the adaptive estimator.")
    delay: float = _setting(0.0, "How much later than the truth the IMU is stamped, s.", -1, 1)
    max_outage: float = _tuning(3.0, "Longest range outage that the IMU may carry, s.", 0, 60)
    start_heading: str = _setting(
        "unknown",
        "The axis that the nose points along when the node starts, at rest.",
        choices=("unknown", "+x", "+y", "-x", "-y"),
    )


@dataclass(frozen=True)
class HeightSensorSettings:
    topic: str = _setting(
        "", "Topic of a downward rangefinder (sensor_msgs/Range), or autopilot. Empty: none."
    )
    sigma: float = _tuning(0.03, "Noise of the rangefinder, m.", 1e-3, 5)
    offset: float = _setting(0.0, "The body's z when the rangefinder reads 0, m.", -1e5, 1e5)


@dataclass(frozen=True)
class OdometrySettings:
    topic: str = _setting("", "Topic of VIO, flow or wheel odometry (nav_msgs/Odometry). Empty: none.")
    sigma: float = _tuning(0.1, "Error of the odometry's velocity over 0.1 s, m/s.", 1e-3, 10)
    max_outage: float = _tuning(10.0, "Longest range outage that odometry may carry, s.", 0, 600)


@dataclass(frozen=True)
class BarometerSettings:
    topic: str = _setting("", "Topic of a barometer (sensor_msgs/FluidPressure), or autopilot. Empty: none.")
    sigma: float = _tuning(0.08, "Least noise of its height over 0.1 s, m. More is learnt.", 1e-3, 10)
    drift: float = _tuning(0.04, "Least drift of its height in a second, m. More is learnt.", 1e-4, 10)


@dataclass(frozen=True)
class FlowSettings:
    topic: str = _setting(
        "", "Topic of optical flow (geometry_msgs/Vector3Stamped), or autopilot. Empty: none."
    )
    sigma: float = _tuning(0.25, "Least noise of the flow over 0.1 s, rad/s. More is learnt.", 1e-3, 10)
    max_outage: float = _tuning(10.0, "Longest range outage that optical flow may carry, s.", 0, 600)


@dataclass(frozen=True)
class OutputSettings:
    map_frame: str = _setting("map", "Name of the anchor frame.")
    base_frame: str = _setting("base_link", "Name of the body frame.")
    tf: bool = _setting(False, "Publish map to base_link, or map to odom when odometry is given.")
    path_length: int = _tuning(300, "Most poses in the path.", 2, 5000)
    max_delay: float = _tuning(0.25, "Input that waits longer in the node is shed, s.", 0.01, 60)
    rate: float = _tuning(20.0, "Least rate of the adaptive estimator's poses, Hz.", 0.1, 200)
    send_heading: bool = _setting(False, "Send our heading to the autopilot, to fly without a compass.")
    mavros: bool = _setting(False, "Feed MAVROS's vision_pose plugin.")
    mavros_variances: str = _setting(
        "per_axis",
        "Form of the variances sent through MAVROS: PX4's, or ArduPilot's without or with the height.",
        choices=("per_axis", "ardupilot", "ardupilot_3d"),
    )
    px4: bool = _setting(False, "Feed PX4 through px4_msgs/VehicleOdometry.")
    yaw_to_north: float = _setting(
        0.0, "Angle from the anchor frame's +y to true north, anticlockwise, rad.", -7, 7
    )
    navsat: bool = _setting(False, "Publish the pose as a NavSatFix too. Anchors in degrees turn this on.")


@dataclass(frozen=True)
class MavlinkSettings:
    url: str = _setting(
        "", "The autopilot, such as /dev/ttyAMA0,921600 or udpin:127.0.0.1:14550. Empty: none."
    )
    origin: Vector = _setting(
        (0.0, 0.0, 0.0), "The site's latitude, longitude (degrees) and altitude (m). Zeros: none.", -500, 9000
    )
    system_id: int = _setting(0, "The autopilot's MAVLink system id. 0: the only one heard.", 0, 255)
    imu_rate: float = _setting(50.0, "Rate at which the autopilot is asked for its IMU, Hz.", 5, 400)
    on_loss: str = _setting(
        "none", "What the link orders when the position is lost in flight.", choices=("none", "land")
    )
    open_sky: bool = _setting(False, "Nothing is overhead, so the autopilot's failsafes may climb.")
    allow_sim_time: bool = _setting(False, "Under sim time, feed an autopilot that is no known simulator.")


@dataclass(frozen=True)
class RecorderSettings:
    folder: str = _setting("", "Where the node keeps each flight, as a bag. Empty: nowhere.")
    max_size: float = _setting(
        2000.0, "Most that all flights take together, MB. The oldest go first.", 1, 1e7
    )


@dataclass(frozen=True)
class PatternSettings:
    elevation: str = _setting("", "Rows of the tag's elevation from an anchor, in degrees, and mm too long.")
    distance: str = _setting("", "Rows of the distance, in m, and mm too long.")
    tag: str = _setting("", "Bumps by the anchor's direction in the body: azimuth, elevation, mm too long.")


@dataclass(frozen=True)
class Config:
    """Validated settings. Make one with `load_config`."""

    format_version: int = _setting(
        FORMAT_VERSION, "Version of the parameter file's format.", 1, FORMAT_VERSION
    )
    estimator: str = _setting("adaptive", "Which estimator runs.", choices=("adaptive", "paper"))
    dimensions: int = _setting(3, "3, or 2 to hold the height at fixed_height.", 2, 3)
    fixed_height: float = _setting(0.0, "The body's z when dimensions is 2, m.", -1e5, 1e5)
    min_height: float = _setting(-1e5, "The body is never below this z, m.", -1e5, 1e5)
    max_height: float = _setting(1e5, "The body is never above this z, m.", -1e5, 1e5)
    plane_side: str = _setting(
        "unknown",
        "Side of the anchors heard that the vehicle is on, where they are in one plane.",
        choices=("unknown", "above", "below", "+x", "-x", "+y", "-y"),
    )
    range_scale: float = _setting(1.0, "True range = (measured - bias) / range_scale.", 0.5, 2)
    max_range: float = _tuning(500.0, "Longer ranges are invalid, m.", 1, 1e5)
    lost_after: float = _tuning(1.0, "Time without enough ranges until the state is lost, s.", 0.1, 60)
    degraded_sigma: float = _tuning(0.5, "Position sigma above which the state is degraded, m.", 0.01, 1e3)
    lost_sigma: float = _tuning(10.0, "Position sigma above which the state is lost, m.", 0.05, 1e4)
    anchors: Mapping[str, Anchor] = field(default_factory=dict)
    tags: Mapping[str, Vector] = field(default_factory=dict)  # antennas in the body frame
    adaptive: AdaptiveSettings = AdaptiveSettings()
    paper: PaperSettings = PaperSettings()
    radio: RadioSettings = RadioSettings()
    imu: ImuSettings = ImuSettings()
    height_sensor: HeightSensorSettings = HeightSensorSettings()
    odometry: OdometrySettings = OdometrySettings()
    output: OutputSettings = OutputSettings()
    mavlink: MavlinkSettings = MavlinkSettings()
    moving_anchors: Mapping[str, MovingAnchor] = field(default_factory=dict)
    pattern: PatternSettings = PatternSettings()
    barometer: BarometerSettings = BarometerSettings()
    flow: FlowSettings = FlowSettings()
    recorder: RecorderSettings = RecorderSettings()

    @property
    def anchor_ids(self) -> list[str]:
        """The fixed ones first."""
        return [*self.anchors, *self.moving_anchors]

    @property
    def state_period(self) -> float:
        """In s. Odometry is tied to one state's velocity, which would lag in a turn at under 10 a second."""
        return 1 / max(self.adaptive.state_rate, 10.0 if self.odometry.topic else 0.0)

    def bias_of(self, anchor: str) -> float:
        return (self.anchors.get(anchor) or self.moving_anchors[anchor]).bias

    @property
    def feeds_autopilot(self) -> bool:
        return bool(self.output.mavros or self.output.px4 or self.mavlink.url)


def walk(section: Any, prefix: str = "") -> Iterator[tuple[str, Setting, Any]]:
    """The dotted name, definition and value of each setting but the anchors and tags."""
    for item in fields(section):
        value = getattr(section, item.name)
        if is_dataclass(value):
            yield from walk(value, f"{item.name}.")
        elif "setting" in item.metadata:
            yield prefix + item.name, item.metadata["setting"], value


SETTINGS = {name: setting for name, setting, _ in walk(Config())}
