"""The baseline's model of the ground."""
