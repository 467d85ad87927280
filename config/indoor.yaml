# The paper's indoor site, 6 x 6 x 3 m. The paper gives no ids: these follow the authors' public recording.
/**:
  ros__parameters:
    anchors:
      "100": {x: 3.0, y: -3.0, z: 0.53}
      "101": {x: 3.0, y: 3.0, z: 1.95}
      "102": {x: -3.0, y: 3.0, z: 0.54}
      "103": {x: -3.0, y: -3.0, z: 1.98}
