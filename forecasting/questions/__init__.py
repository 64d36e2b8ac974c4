"""Asks a published run what-if questions: from Python, the command line or a page."""
