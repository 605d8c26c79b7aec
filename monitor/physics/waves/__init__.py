"""The exact wavefield of flat beds, elastic or scalar, and its derivatives."""
