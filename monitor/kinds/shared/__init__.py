"""What two kinds share that is not physics: how they take in traces and layers, and report on them."""
