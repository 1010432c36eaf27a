"""Neighbour files and objects of every kind, brought to one labelled, symmetric graph."""
