"""Making good use of the processor and the memory."""
