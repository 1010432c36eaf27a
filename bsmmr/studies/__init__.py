"""Simulation studies and the case study's protocol, with the models that they compare against."""
