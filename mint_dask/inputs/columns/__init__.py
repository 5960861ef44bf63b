"""What a table's cells hold, and which columns are times, sensors and readings."""
