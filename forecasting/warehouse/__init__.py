"""DuckDB storage: loads, vintages, migrations and snapshots."""
