"""SEG-Y, revisions 0 to 2, and SU, which is SEG-Y's traces without its file headers."""
