# The paper's outdoor site, 6 x 8 x 5 m. The paper gives no ids: change them to your radios'.
/**:
  ros__parameters:
    anchors:
      "100": {x: 0.0, y: 0.0, z: 0.79}
      "101": {x: 6.0, y: 0.0, z: 5.0}
      "102": {x: 6.0, y: 8.0, z: 1.52}
      "103": {x: 0.0, y: 8.0, z: 5.52}
