"""The ROS 2 node: a shell round the estimator."""
