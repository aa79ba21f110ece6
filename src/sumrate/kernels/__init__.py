"""Compiled signal processing: arrays in, arrays out."""
