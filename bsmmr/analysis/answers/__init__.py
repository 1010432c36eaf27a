"""What a fit says of rows: predictions, totals, the rating table and scores."""
