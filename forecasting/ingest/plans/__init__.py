"""Values that are known ahead."""
