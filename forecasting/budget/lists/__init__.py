"""The company's own lists of ships, charters and the like, and the keys that they give."""
