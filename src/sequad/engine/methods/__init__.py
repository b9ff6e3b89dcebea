"""The six algorithms: short recipes over the engine's parts."""
