"""Any number of sources and wells. Each source and well is a *pair*, with a baseline and doubts of its own.

`layout` tells them apart by position. `founding` builds the pairs' baselines, and `roster` keeps them.
`surveying` analyses each pair in a survey, `combining` sums them up for each well, and `charting` maps them.
"""
