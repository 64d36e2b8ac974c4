"""Series of dated values, and the part of each that a model may see."""
