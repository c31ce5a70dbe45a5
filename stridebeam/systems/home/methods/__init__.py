"""Gait from a hallway's infrared beams, and who passed a door (Schafermeyer 2017)."""
