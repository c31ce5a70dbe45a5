"""One recording through the methods of the arm, track, indoor and home jobs, with no Beam.

Thresholds in this package that name no source were chosen by us.
"""
