"""Files of data -> Problem."""
