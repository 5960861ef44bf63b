"""Step 3: from the time columns of a layout to each row's time, on its true day and in its zone."""
