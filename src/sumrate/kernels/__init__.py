"""Compiled linear algebra and block updates: arrays in, arrays out."""
