"""Paths of the foot and the leg from inertial sensors."""
