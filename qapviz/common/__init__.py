"""Array types, checks of single arguments, and size limits."""
