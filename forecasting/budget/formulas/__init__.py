"""The formula language. A formula is parsed into a small tree, and never run as code."""
