"""A simulation's results, for people and for spreadsheets."""
