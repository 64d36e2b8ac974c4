"""The stages of a review, a file each, and the data that they read."""
