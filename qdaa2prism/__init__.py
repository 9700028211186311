"""Biochemical ODE models as Markov chains for PRISM and Storm."""

__version__ = "0.1.0"
