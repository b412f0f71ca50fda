"""Plots on ECG paper, and the explorer."""
