"""The lossy encoder's searches, which the format leaves free."""
