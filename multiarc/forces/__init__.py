"""One module or small package for each force. None imports another."""
