"""Gradient ascent on the objective itself, for many candidate designs at once.

Read `stages` first, and then `routes`.
"""
