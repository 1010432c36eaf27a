"""What a table may hold that is readable, but is not what it seems. Each notice names a way out."""
