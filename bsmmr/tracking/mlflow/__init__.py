"""Everything that imports MLflow. It runs in the recorder's process, never in the driver's."""
