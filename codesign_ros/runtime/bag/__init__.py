"""rosbag2 recordings: `reader` takes anybody's, and `writer` makes ours. Neither needs ROS."""
