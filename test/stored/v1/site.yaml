# Calibrated from the truth. Uncertainties are one sigma.
# the truth's clock offset is +0.007 s, and was removed
# scale 1.0013 +- 0.0100
# ranges scatter by 0.038 m after calibration
# Warning: the motion did not determine the bias of 100, 103
/**:
  ros__parameters:
    format_version: 1
    range_scale: 1.00134
    anchors:
      "100": {x: 3.0, y: -3.0, z: 0.53, bias: 0.1019, sigma: 0.0387}  # bias +0.102 +- 0.053 m, not determined
      "101": {x: 3.0, y: 3.0, z: 1.95, bias: 0.1011, sigma: 0.0356}  # bias +0.101 +- 0.045 m
      "102": {x: -3.0, y: 3.0, z: 0.54, bias: 0.1017, sigma: 0.0362}  # bias +0.102 +- 0.047 m
      "103": {x: -3.0, y: -3.0, z: 1.98, bias: 0.103, sigma: 0.0424}  # bias +0.103 +- 0.052 m, not determined
    tags:
      "0123": {x: 0.0, y: 0.0, z: 0.1}
