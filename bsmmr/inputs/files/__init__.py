"""From a file or frame to a table of cells, and from a frame to a file."""
