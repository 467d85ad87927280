# A room of 6 x 5 m with six anchors, as in docs/first-flight.md.
# They are low and high in turn round the walls, so that no four neighbours lie in one plane.
/**:
  ros__parameters:
    anchors:
      "0C01": {x: 0.0, y: 0.0, z: 0.3}
      "0C02": {x: 3.0, y: 0.0, z: 2.5}
      "0C03": {x: 6.0, y: 0.0, z: 0.3}
      "0C04": {x: 6.0, y: 5.0, z: 2.5}
      "0C05": {x: 3.0, y: 5.0, z: 0.3}
      "0C06": {x: 0.0, y: 5.0, z: 2.5}
