"""Forces on a spacecraft, one module each."""
