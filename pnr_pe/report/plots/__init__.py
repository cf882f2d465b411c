"""The plots of the pages. Each function lays out a `Figure` of `svg.py`, which a template then draws."""
