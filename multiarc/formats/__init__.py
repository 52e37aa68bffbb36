"""File formats, one module each: files in, arrays out."""
