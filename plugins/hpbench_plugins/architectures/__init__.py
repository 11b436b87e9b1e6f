"""How phase shifters are wired."""
