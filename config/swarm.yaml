# Three vehicles for swarm.launch.py. The third hears only two fixed anchors, and the other two vehicles.
/**:
  ros__parameters:
    anchors:
      A: [-4.0, -4.0, 0.2]
      B: [4.0, -4.0, 4.0]
/one/uwb_localizer:
  ros__parameters:
    anchors: &far_anchors
      C: [4.0, 4.0, 0.2]
      D: [-4.0, 4.0, 4.0]
      E: [0.0, 4.0, 0.2]
    moving_anchors:
      two: {topic: /two/uwb_localizer/odometry}
      three: {topic: /three/uwb_localizer/odometry}
/two/uwb_localizer:
  ros__parameters:
    anchors: *far_anchors
    moving_anchors:
      one: {topic: /one/uwb_localizer/odometry}
      three: {topic: /three/uwb_localizer/odometry}
/three/uwb_localizer:
  ros__parameters:
    moving_anchors:
      one: {topic: /one/uwb_localizer/odometry}
      two: {topic: /two/uwb_localizer/odometry}
