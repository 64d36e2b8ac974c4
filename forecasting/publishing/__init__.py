"""Turns a finished run into published files, and lists those published."""
