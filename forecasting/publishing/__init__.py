"""Turns a finished run into published files, and keeps the published database up to date."""
