"""Digital stages."""
