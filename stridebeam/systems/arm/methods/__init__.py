"""The upper limb: tasks from one wrist, tracking from two sensors, and grasps from a camera."""
