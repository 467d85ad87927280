# Copy this file and list your anchors. Every value here is the default; docs/parameters.md has the rest.
/**:
  ros__parameters:
    # Metres, z up. Ids are text, as the radio reports them. True range = measured - bias.
    # anchors:
    #   "100": {x: 3.0, y: -3.0, z: 0.5}
    #   "101": {x: 3.0, y: 3.0, z: 2.0, bias: 0.11}
    #   "102": {x: -3.0, y: 3.0, z: 0.5}
    #   "103": {x: -3.0, y: -3.0, z: 2.0}

    # Antennas on the vehicle (x forward, y left, z up), if there are several or one is off the centre.
    # tags:
    #   "8": {x: 0.0, y: 0.16, z: -0.1}

    estimator: adaptive    # or paper
    dimensions: 3          # 2 holds the height at fixed_height
    fixed_height: 0.0
    plane_side: unknown    # above, below, +x, -x, +y or -y, if the anchors are all in one plane

    radio:
      port: ""             # a serial radio, such as /dev/ttyACM0
      topic: ""            # otherwise: uwb/range
      preset: auto         # recognised from the message's fields
    imu:
      topic: ""            # imu/data; optional
      mount_rpy: [0.0, 0.0, 0.0]   # rad, the IMU in the body
      yaw_offset: 0.0      # rad, added to the IMU's yaw
    height_sensor:
      topic: ""            # none
    barometer:
      topic: ""            # none; or a topic, or autopilot
    flow:
      topic: ""            # the same
    odometry:
      topic: ""            # none

    adaptive:
      window: 0.5          # s
      range_sigma: 0.04    # m, the least range noise
      acceleration_xy: 1.0 # m^2/s^3; raise for aggressive flight
      acceleration_z: 0.4
    paper:
      window: 10           # N
      iterations: 10       # M
      eta: 0.2             # m, bound on the range noise
      v_max: 3.0           # m/s
      iota: 0.1
      xi: 1.0
      gamma: 10.0          # the gate is gamma v_max / frequency
      frequency: 32.46     # Hz

    mavlink:
      url: ""              # none; such as /dev/ttyAMA0,921600
      origin: [0.0, 0.0, 0.0]      # latitude, longitude, altitude
      on_loss: none        # land: order a landing when the position is lost in flight

    recorder:
      folder: ""           # none; such as ~/flights

    output:
      map_frame: map
      base_frame: base_link
      tf: false
      mavros: false
      px4: false
      yaw_to_north: 0.0    # rad, from the anchor frame's +y to north, anticlockwise
