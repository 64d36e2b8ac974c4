"""Each approved year against today's figures, and why they differ."""
