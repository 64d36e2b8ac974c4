"""Reads plans: values that are known ahead."""
