"""Text and pictures made from results and histories."""
