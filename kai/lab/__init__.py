"""Reading measurements, from a table as a lab keeps it or an instrument saves it."""
