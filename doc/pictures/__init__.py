"""The scripts that draw the manual's pictures into ``doc/_static``."""
