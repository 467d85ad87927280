"""The IMU: summed into steps, checked, levelled, and aligned with the motion that the ranges show."""
