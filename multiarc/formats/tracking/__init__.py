"""Files of radio tracking, and their calibrations."""
