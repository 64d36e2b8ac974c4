"""Compares today's figures with an earlier review's, and explains why they differ."""
