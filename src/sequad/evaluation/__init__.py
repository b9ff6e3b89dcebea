"""The one gateway to the user's functions."""
