"""The dissertation's computational studies, run again on generated instances."""
