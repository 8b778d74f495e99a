"""Files: data to read (in data/), results, and safe writing."""
