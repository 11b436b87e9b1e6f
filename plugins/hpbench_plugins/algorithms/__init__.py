"""Precoders and combiners."""
