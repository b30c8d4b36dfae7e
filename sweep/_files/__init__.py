"""Users' files, as editors and spreadsheets save them."""
