"""Summaries, diagrams, director pictures and exports."""
