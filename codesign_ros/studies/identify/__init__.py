"""A vehicle's parameters, from a recording of its commands and odometry."""
