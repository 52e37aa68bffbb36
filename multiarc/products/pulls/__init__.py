"""What each flyby does to the result, from the jackknife."""
