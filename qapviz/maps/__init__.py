"""A finished map: its fields, score, summary and alignment, and placing new objects on it."""
