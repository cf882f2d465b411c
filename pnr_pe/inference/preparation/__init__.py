"""All that is checked, and refused, before sampling."""
