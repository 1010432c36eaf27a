"""Bayesian spatial monotone multiple regression."""
