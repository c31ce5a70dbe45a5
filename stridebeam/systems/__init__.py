"""One recording through the methods of the arm, track, indoor and home jobs, with no Beam."""
