"""Labelled inputs: checked, aligned, and stripped of their labels for the core."""
