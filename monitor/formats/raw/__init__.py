"""Records of a vibrator's raw sweeps: telling them from others, finding their pilots, and reducing them."""
