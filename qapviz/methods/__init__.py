"""Problem -> Result. `table` lists the methods."""
