"""Designs written in MATLAB's language: its order of axes, and the bridge to a .m function."""
