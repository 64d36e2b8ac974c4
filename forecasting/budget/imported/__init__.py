"""A budget that finance made in its own workbook, and how today's figures stand against it."""
