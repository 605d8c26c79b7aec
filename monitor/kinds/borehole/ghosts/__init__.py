"""Ghosts: their identification, the retrieved trace and the Q scan."""
