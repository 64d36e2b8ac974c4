"""From a URL or a database to a file in the inbox."""
