"""Precoders for small channels, and what they achieve. Read `inverse` first."""
