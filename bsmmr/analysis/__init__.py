"""Answers from a posterior, in the user's names and units."""
