"""One module or small package for each kind of data. None imports another."""
