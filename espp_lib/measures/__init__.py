"""Powers, ratios and signals."""
