"""What a cell or a column name says: its kind, its number or its time. Nothing here knows of tables."""
