"""What a run publishes: tables, the report and the workbook."""
