/**:
  ros__parameters:
    format_version: 1
    estimator: "adaptive"
    dimensions: 3
    fixed_height: 0.0
    min_height: -100000.0
    max_height: 100000.0
    plane_side: "unknown"
    range_scale: 1.00134
    max_range: 500.0
    lost_after: 1.0
    degraded_sigma: 0.5
    lost_sigma: 10.0
    adaptive:
      window: 0.5
      state_rate: 10.0
      range_sigma: 0.03
      acceleration_xy: 1.0
      acceleration_z: 0.4
      gate: 5.0
      common_bias_sigma: 0.12
      anchor_bias_sigma: 0.02
      drift_sigma: 0.025
    paper:
      window: 10
      iterations: 10
      eta: 0.2
      v_max: 3.0
      iota: 0.1
      xi: 1.0
      gamma: 10.0
      frequency: 32.46
    radio:
      topic: ""
      type: ""
      preset: "auto"
      distance: ""
      anchor: ""
      tag: ""
      stamp: ""
      sigma: ""
      variance: ""
      valid: ""
      valid_bits: ""
      sequence: ""
      anchor_position: ""
      tag_position: ""
      unit: "auto"
      id_format: "decimal"
      either_end: false
      anchor_order: ["0E10", "0123"]
    imu:
      topic: ""
      use_orientation: true
      mount_rpy: [0.0, 0.0, 0.0]
      yaw_offset: 0.0
      tolerance: 0.03
      max_wait: 0.03
    height_sensor:
      topic: ""
      sigma: 0.03
      offset: 0.0
    odometry:
      topic: ""
      sigma: 0.1
      max_outage: 10.0
    output:
      map_frame: "map"
      base_frame: "base_link"
      tf: false
      path_length: 300
      max_delay: 0.25
      mavros: false
      px4: false
      yaw_to_north: 0.0
    anchors:
      "100": {x: 3.0, y: -3.0, z: 0.53, bias: 0.1019, sigma: 0.0387}
      "101": {x: 3.0, y: 3.0, z: 1.95, bias: 0.1011, sigma: 0.0356}
      "102": {x: -3.0, y: 3.0, z: 0.54, bias: 0.1017, sigma: 0.0362}
      "103": {x: -3.0, y: -3.0, z: 1.98, bias: 0.103, sigma: 0.0424}
    tags:
      "0123": {x: 0.0, y: 0.0, z: 0.1}
