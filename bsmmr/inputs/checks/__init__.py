"""What a table may hold that is readable, but impossible or not what it seems."""
