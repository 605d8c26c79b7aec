"""From gathers to clean traces."""
