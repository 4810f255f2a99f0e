"""Improve a list for any structured value and either arrival, by annealing on common random numbers."""
