"""Printer models: one file for each equation, the model file, and the built-in models."""
