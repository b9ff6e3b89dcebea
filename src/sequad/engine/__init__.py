"""The SQP loop and its parts."""
