"""What the signal shows where the beats do not tell the whole of it."""
