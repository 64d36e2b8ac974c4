"""Fetches a URL or a database's query into a file in the inbox."""
