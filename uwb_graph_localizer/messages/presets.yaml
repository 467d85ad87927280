# Field maps for known drivers, with the keys of the `radio` settings. Automatic recognition takes the first
# whose paths all exist, so specific layouts come first. A path that ends in ? may be absent.
range:  # sensor_msgs/Range; Humble's has no variance
  distance: range
  anchor: header.frame_id
  variance: variance?
  valid: range >= min_range, range <= max_range
time_domain_viral:  # uwb_driver/UwbRange of NTU VIRAL: two antennas a radio
  distance: distance
  anchor: responder_id
  tag: requester_id, antenna
  sigma: distance_err
  anchor_position: responder_location
  tag_position: rqst_antenna_offset
time_domain:  # uwb_driver/UwbRange, bitcraze_lps_estimator/UwbRange
  distance: distance
  anchor: responder_id
  tag: requester_id
  sigma: distance_err?
  anchor_position: responder_location?
time_domain_full:  # common_msgs/UWB_FullRangeInfo
  distance: precisionRangeMm
  unit: mm
  anchor: responderId
  tag: nodeId
  valid: rangeStatus == 0
linktrack_tag:  # LinktrackTagframe0
  distance: dis_arr[]
  anchor: $index
  tag: id
  sequence: local_time
linktrack_node:  # LinktrackNodeframe2 and 3; role 1 is an anchor
  distance: nodes[].dis
  anchor: nodes[].id
  tag: id
  valid: nodes[].role == 1
  sequence: local_time
dwm1001:  # UWBMeas
  distance: measurements[].dist
  anchor: measurements[].id
  anchor_position: measurements[].location?
pozyx:  # pozyx_msgs/Ranges
  distance: ranges[].distance
  anchor: ranges[].remote_network_id
  tag: ranges[].network_id
pozyx_device_ranges:  # pozyx_ros/DeviceRanges
  distance: ranges[].distance
  anchor: ranges[].remote_device_id
pozyx_anchor_info:  # AnchorInfo
  distance: distance
  anchor: id
  valid: status
pozyx_device_range:  # pozyx_ros_examples/DeviceRange has no ids, so each anchor needs a topic
  distance: distance
  unit: mm
  anchor: $topic
  sequence: timestamp
  requires: RSS
gtec:  # gtec_msgs/Ranging of ROS 2
  distance: range
  unit: mm
  anchor: anchor_id
  tag: tag_id
  requires: error_estimation
gtec_ros1:  # gtec_msgs/Ranging of ROS 1
  distance: range
  unit: mm
  anchor: anchorId
  tag: tagId
  requires: errorEstimation
gtec_pozyx_ros2:  # gtec_msgs/PozyxRanging of ROS 2
  distance: range
  unit: mm
  anchor: destination_id
  tag: origin_id
gtec_pozyx:  # gtec_msgs/PozyxRanging of ROS 1
  distance: range
  unit: mm
  anchor: destinationId
  tag: originId
decar:  # uwb_ros/RangeStamped, uwb_msgs/RangeStamped
  distance: range
  anchor: to_id
  tag: from_id
  variance: covariance?
  either_end: true
aau_cns:  # uwb_msgs/TwoWayRangeStamped; the driver leaves range_corr at 0
  distance: range_raw
  anchor: UWB_ID2
  tag: UWB_ID1
  variance: R
  either_end: true
mrs:  # mrs_msgs/RangeWithCovarianceArrayStamped
  distance: ranges[].range.range
  anchor: ranges[].id
  variance: ranges[].variance
mrs_uwb_driver:  # uwb_driver/UwbRangeStamped
  distance: range.distance
  anchor: range.responder_address
  tag: range.initiator_address
  either_end: true
isas:  # isas_msgs/RTLSStick; ra is 0 for a stale value
  distance: ranges[].range
  anchor: ranges[].id
  tag: id
  valid: ranges[].ra
px4_uwb:  # px4_msgs/SensorUwb
  distance: distance
  anchor: mac_dest
  tag: mac
  valid: nlos == 0
px4_beacon:  # px4_msgs/RangingBeacon
  distance: range
  anchor: beacon_id
  sigma: range_accuracy
bitcraze:  # bitcraze_lps_estimator/RangeArray
  distance: ranges[]
  anchor: $index
  valid: valid[]
crazyflie_twr:  # cf_msgs/Twr
  distance: data
  anchor: id
  requires: id
crazyflie_tdoa:  # cf_msgs/Tdoa of ROS 1
  distance: data
  anchor: idB
  other_anchor: idA
crazyflie_tdoa_ros2:  # cf_msgs/Tdoa of ROS 2
  distance: data
  anchor: id_b
  other_anchor: id_a
bitcraze_tdoa2:  # a log block with tdoa2.d7-0, d0-1, ... d6-7; only ever chosen by name
  distance: values[]
  anchor: $index
  other_anchor: $previous
crazyswarm2:  # LogDataGeneric of a log block with ranging.distance0, 1, ...
  distance: values[]
  anchor: $index
  sequence: timestamp
scalar:  # std_msgs/Float32 or Float64, a topic per anchor
  distance: data
  anchor: $topic
array:  # std_msgs/Float32MultiArray or Float64MultiArray, index = anchor
  distance: data[]
  anchor: $index
  requires: layout
pairs:  # the same types holding id, range, id, range; only ever chosen by name
  distance: data[1::2]
  anchor: data[0::2]
