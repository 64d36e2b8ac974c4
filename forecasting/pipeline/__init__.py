"""The work behind each stage of a review."""
