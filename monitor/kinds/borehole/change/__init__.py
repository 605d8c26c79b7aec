"""A monitor survey against the baseline."""
