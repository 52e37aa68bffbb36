"""Files of radar altimetry, landmarks and heights."""
