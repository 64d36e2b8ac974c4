"""From bytes to cells: a file per format."""
