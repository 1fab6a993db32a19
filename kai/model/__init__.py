"""What an experiment is: validated, frozen and picklable descriptions."""
