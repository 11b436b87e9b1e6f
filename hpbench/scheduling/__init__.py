"""What is left to compute: cells, the jobs that cover them, and the cache of finished ones."""
