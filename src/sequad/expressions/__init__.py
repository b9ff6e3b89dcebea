"""The expression tape, and the readers that build one."""
