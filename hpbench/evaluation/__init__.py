"""Asking plugins for designs, refereeing them and scoring them, all in one process."""
