"""A file's bytes to rows of cells, whatever its format."""
