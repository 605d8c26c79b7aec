"""Plotly figures. None needs to know the theme: colours are mid-toned or translucent, and text inherits."""
