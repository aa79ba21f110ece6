"""The steps of the search for a scheme's variables, between the calls of its compiled score."""
