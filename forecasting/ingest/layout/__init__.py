"""From the cells of a sheet to a table, and what each of its columns means."""
