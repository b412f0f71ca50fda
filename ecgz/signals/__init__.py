"""A source's signals as users see them: chosen, joined, derived and read as one table."""
