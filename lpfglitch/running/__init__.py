"""Share a long job among cores, and show how far it has come."""
