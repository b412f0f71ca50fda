"""Beat detection and baseline removal, which the format leaves free."""
