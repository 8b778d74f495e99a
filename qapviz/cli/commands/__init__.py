"""One file a command, holding a function of the same name."""
