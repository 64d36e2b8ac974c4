"""The work behind the commands that are not a stage of a review."""
