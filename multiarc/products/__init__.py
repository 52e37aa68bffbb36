"""One module or small package for each thing that is made from a solution. None imports another."""
